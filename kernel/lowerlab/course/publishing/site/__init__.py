"""The handout as a static web site: JupyterLite, with the Lowerlab kernel running on Pyodide.

building                        builds the site's directory
runtime, compile_bytecode.mjs   write Pyodide and the kernel's packages
fetching, pins.toml             download the site's pinned dependencies
scripts/                        runs in the browser, starting from `page.js`

The kernel's Python side is `jupyter/kernel/browser.py`.
"""
