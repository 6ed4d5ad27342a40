"""The assembler: source lines to code and data, in the dialects of RARS, Venus and GNU as.

source_lines, macros, preprocessor   from files to expanded lines
operands                             the tokenizer, and the parser of operands
forms                                the instructions and pseudo-instructions
matching                             the choice of a line's form, and its diagnostics
sections                             the code and data sections, and the directives
symbols                              the labels and constants of a file
passes                               the two passes over a file: addresses first, then encodings
linker                               the whole program
"""
