"""SciPy's `linprog` and `milp`, solved by kelley: `from kelley.scipy import linprog, milp`."""

try:
    from kelley._frontends.scipy.linprog import linprog
    from kelley._frontends.scipy.milp import milp
except ModuleNotFoundError as error:
    if error.name != "scipy":
        raise
    raise ModuleNotFoundError(
        "kelley.scipy needs SciPy: pip install 'kelley[scipy]'", name="scipy"
    ) from None

__all__ = ["linprog", "milp"]
