"""What the editor, the views and the homework checks need to know about Π IR."""

from lowerlab_compiler.frontends.common.traits import (
    STRING_PATTERN,
    StubSyntax,
    Traits,
    Vocabulary,
)

TRAITS = Traits(
    Vocabulary(
        "Abs Assign Bind Blk Call Choice Cond CSeq DSeq Loop Nop Print Rbnd",
        "And Boo DeRef Div Eq Ge Gt Id Le Lt Mul Not Num Or Ref Sub Sum ValRef",
        "False True false true",
        string=STRING_PATTERN,
    ),
    stubs=StubSyntax(bodies=["Nop()", "Num(0)", "Nop(),", "Num(0),", ""]),
)
