"""One small program in each language, with a comment where the language has them."""

SAMPLES = {
    "spy": (
        "# 합계\ndef total(n):\n    s = 0\n    for i in range(n):\n        s += i  # add\n"
        "    return s\n\nprint(total(5), 'a b')\n",
        "10 a b\n",
    ),
    "sc": ("a = 6;\nb = * a\n    + a 1;\n", "a = 6\nb = 42\n"),
    "s": (
        "/* 합계 */\n{\n    int i; int[3] a;\n    while (i < 3) { a[i] = i * 2; i++; }\n"
        "    print (a[2] - 1);\n}\n",
        "3\n",
    ),
    "clike": (
        "// 합계\ndef twice(int& n) -> int {\n    return n = n * 2; /* in place */\n}\n"
        "def main() -> int {\n    var int x = 4;\n    twice(x);\n    return x - 1;\n}\n",
        "7\n",
    ),
    "calc": ("5 * (3 + 2)\n    - 1\n", "24\n"),
    "imp": (
        "# 합계\nlet var z = 1 in\nlet var y = 4 in\n    while not (y == 0) do\n"
        "        z := z * y\n        y := y - 1\n",
        "z = 24\ny = 0\n",
    ),
    "pi": ("Mul(Num(5),\n    Sum(Num(3), Num(2)))\n", "25\n"),
    "ssm": (
        "# 합계\n    ildc 3\nagain: ildc 1 isub # count\n    dup jnz again\n    ildc -4 iadd\n",
        "-4\n",
    ),
    "spvm": (
        "# 합계\ndef f(n)\n    m = n - 1\n    return m\nx = 4\ny := call(f, (x))\nwrite y\n",
        "3",
    ),
    "t": ("# 합계\n0 : x = 4\n2 : t1 = x - 1\n0 : write t1\n0 : HALT\n", "3\n"),
    "core": (
        "# 합계\nlet n = 3;\nwhile n > 1 {\n    n = n - 1; # count\n}\nwriteln n;\n",
        "1\n",
    ),
    "riscv": (
        "# 합계\n.data\nn: .word 3\n.text\n    lw t0, n\nagain: add a0, a0, t0 # sum\n"
        "    addi t0, t0, -1\n    bnez t0, again\n    li a7, 1\n    ecall\n",
        "6",
    ),
    "regex": (
        "# 합계\nIF = if\nNAME = [a-z]+\n",
        "NFA: 8 states\nDFA: 4 states\nminimal DFA: 4 states\n",
    ),
    "grammar": (
        "# 합계\nS -> ( S ) S\n    | a\n",
        "LL(1): yes\nLR(0): yes (7 states)\nSLR: yes (7 states)\nLALR: yes (7 states)\n"
        "LR(1): yes (12 states)\n",
    ),
}
