import numpy as np
import pytest

pytest.importorskip("matplotlib").use("Agg")

import kelley  # noqa: E402
from examples import truss as example  # noqa: E402


def test_the_objective_is_the_work_of_the_worst_load():
    result = kelley.solve(example.truss(example.PULL_AND_SWAY))
    B, L = example.strains(), example.on_tip(example.PULL_AND_SWAY)
    K = B.T @ ((result.x[:-1, None] + 1e-9) * B)
    assert result.status == "optimal"
    worst = np.linalg.eigvalsh(L.T @ np.linalg.solve(K, L))[-1]
    assert worst == pytest.approx(result.objective, rel=1e-3)


def test_one_load_takes_one_straight_bar(tmp_path, capsys):
    example.main(tmp_path / "truss.png")
    assert "One load: optimal, with a work of 0.3600" in capsys.readouterr().out
    assert (tmp_path / "truss.png").stat().st_size > 0
