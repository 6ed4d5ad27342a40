"""Cells that recurse too deeply in each stage, each with a substring of its diagnostic."""

_NESTED_LISTS = "a = []\nb = []\nfor i in range(200000):\n    a = [a]\n    b = [b]\n"
_ENDLESS_CALLS = "def f(n):\n    return f(n + 1) + 1\nf(0)"
_CALLS_THROUGH_SORTED = "def f(n):\n    return sorted([n, n], key=f)\nf(0)"
_CALLS_THROUGH_STR = (
    "class A:\n    def __str__(self):\n        return str([A()]) + str(A())\nprint(A())"
)
_CHAINED_ITERATORS = "it = [1]\nfor i in range(200000):\n    it = enumerate(it)\nprint(list(it))"

CELLS = {
    "calls": (f"%%spy --fresh\n{_ENDLESS_CALLS}", "recursion is deeper"),
    "interpreted calls": (f"%%spy --to interp\n{_ENDLESS_CALLS}", "recursion is deeper"),
    "calls through sorted": (f"%%spy --fresh\n{_CALLS_THROUGH_SORTED}", "recursion is deeper"),
    "calls through str": (f"%%spy --fresh\n{_CALLS_THROUGH_STR}", "recursion is deeper"),
    "comparison": (f"%%spy --fresh\n{_NESTED_LISTS}a == b", "nested"),
    "printing": (f"%%spy --fresh\n{_NESTED_LISTS}print(a)", "nested"),
    "iterators": (f"%%spy --fresh\n{_CHAINED_ITERATORS}", "nested"),
    "SPY sum": ("x = " + "1 + " * 1_500 + "1", "nested"),
    "SPY negation": ("x = " + "-" * 1_100 + "1", "nested"),
    "SC": ("%%sc\nx = " + "+ 1 " * 20_000 + "1;", "nested"),
    "C-like": ("%%clike\ndef main() -> int { return " + "- " * 20_000 + "1; }", "nested"),
}
