"""Support for plug-ins: Python modules that register a language, a pass or a view.

loading   runs plug-in files and installed plug-ins, and has the tables that they extend
errors    reports a plug-in's failure at the plug-in's own line
"""
