"""The compiler: front ends, Core, the intermediate representations and their passes, back ends.

`pipeline` joins the stages, and `registry` says which front end and back end to use. This package
is internal, and knows nothing of Jupyter, HTML or the command line.
"""
