"""Random flex files, whose tokens are checked against those of the scanner that flex generates."""

import random
import shutil
import subprocess

import pytest

from lowerlab import automata

needs_flex = pytest.mark.skipif(
    not (shutil.which("flex") and shutil.which("cc")), reason="flex or a C compiler is missing"
)
_ALPHABET = 'abAB01d +"\n$-]'
_ATOMS = [
    *"abAB01.-]", r"\d", r"\n", r"\x61", r"\102", r"\+", r"\ ", '"a+"', '" "', r'"\""', '""', "$a",
    "[ab]", "[^a\\n]", "[A-b]", "[]a]", "[a-]", '["+ ]', "[[:digit:]]", "[^[:upper:]]",
    "[[:^alpha:]0]", "[[:space:][:punct:]]", "[a-z]{-}[b]", "[a]{+}[01]",
]  # fmt: skip
_ACTIONS = [
    "{{ return {0}; }}", "return({0});", '{{ if (0) puts("}}"); /* }} */\n  return {0}; }}',
    "%{{ return {0}; %}}", "|", "", ";",
]  # fmt: skip
_MAIN = r"""
%%
int main(void) { while (yylex()) {} }
"""
# Every match prints its rule's number and its length. The default rule's number is the last.
_PROLOGUE = r"""%option noyywrap
%{
enum { T1 = 1, T2, T3 };
#define YY_USER_ACTION printf("%d %d\n", yy_act, (int) yyleng);
#define ECHO
%}
"""


def _generate_pattern(rng, names, depth):
    def generate_part():
        return _generate_pattern(rng, names, depth - 1)

    match rng.randrange(7) if depth else 0:
        case 0 | 1:
            return rng.choice([*_ATOMS, *(f"{{{name}}}" for name in names * 5)])
        case 2 | 3:
            return generate_part() + generate_part()
        case 4:
            return f"{generate_part()}|{generate_part()}"
        case 5:
            return generate_part() + rng.choice(["*", "+", "?", "{2}", "{1,2}", "{1,}"])
    return f"({rng.choice(['', '', '?i:', '?-i:', '?s:'])}{generate_part()})"


def check_with_flex(seed, directory):
    """Check the tokens of a random flex file on a random text."""
    rng, names = random.Random(seed), []
    text = _PROLOGUE + rng.choice(["", "", "%option caseless\n"])
    for name in ["D", "a-b"][: rng.randint(0, 2)]:
        text += f"{name}\t{_generate_pattern(rng, names, 2)}\n"
        names.append(name)
    actions = [*rng.choices(_ACTIONS, k=rng.randint(1, 4)), _ACTIONS[0]]
    # After `|`, flex 2.6.4 omits `YY_USER_ACTION` from a `%{` action, so that match is not printed.
    for index in range(1, len(actions)):
        if actions[index - 1] == "|" and actions[index].startswith("%"):
            actions[index] = _ACTIONS[0]
    tokens = rng.choices(["T1", "T2", "T3"], k=len(actions))
    text += "%%\n" + "".join(
        f"({_generate_pattern(rng, names, 3)}){rng.choice(_ATOMS[:4])} {action.format(token)}\n"
        for action, token in zip(actions, tokens, strict=True)
    )
    (directory / "scanner.l").write_text(text + _MAIN)
    subprocess.run(["flex", "-w", "scanner.l"], cwd=directory, check=True)
    subprocess.run(["cc", "-w", "lex.yy.c"], cwd=directory, check=True)
    sample = "".join(rng.choices(_ALPHABET + "abAB" * 2, k=600))
    output = subprocess.check_output([directory / "a.out"], input=sample, text=True)

    def get_rule_name(number):
        owner = next((n for n in range(number - 1, len(actions)) if actions[n] != "|"), None)
        if owner is None:
            return "ECHO"
        return tokens[owner] if "return" in actions[owner] else f"rule {number}"

    matches = [map(int, line.split()) for line in output.splitlines()]
    expected = [(get_rule_name(number), length) for number, length in matches]
    actual = automata.determinize(text + _MAIN).tokens(sample)
    assert [(name, len(lexeme)) for name, lexeme in actual] == expected, text
