"""Just-in-time execution of an LLVM module.

runner           loads the object code and runs it in this process
services         the Python functions that native code calls
threads          a thread with a stack of a given size
out_of_process   runs a module that calls C, in a separate process
"""
