import pytest

torch = pytest.importorskip("torch")
pytest.importorskip("matplotlib").use("Agg")

from examples import learned_limits as example  # noqa: E402


def test_training_finds_the_hidden_set(tmp_path, monkeypatch, capsys):
    train, models = example.train, []
    monkeypatch.setattr(example, "train", lambda *given: models.append(given[0]) or train(*given))
    example.main(tmp_path / "limits.png")
    assert "to 0.02" in capsys.readouterr().out
    assert (tmp_path / "limits.png").stat().st_size > 0
    torch.testing.assert_close(models[0].rows, example.hidden_filter().rows, atol=0.03, rtol=0)
