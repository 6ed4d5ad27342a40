// Run by `runtime.py` in Node.js: `node compile_bytecode.mjs PYODIDE_DIRECTORY OUTPUT WHEEL...`.
//
// Starts the kernel on Pyodide and runs a cell. Then writes the bytecode of each module that was
// imported to the zip file OUTPUT, under its path in `site-packages` or in `stdlib/`.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

// Node.js would print the line that threw, which is all of Pyodide.
process.on("uncaughtException", (error) => {
  console.error(error.message || error.type);
  process.exit(1);
});

const [directory, output, ...wheels] = process.argv.slice(2);
const { loadPyodide } = await import(pathToFileURL(join(directory, "pyodide.mjs")));
const pyodide = await loadPyodide();
for (const wheel of wheels) {
  pyodide.unpackArchive(new Uint8Array(readFileSync(wheel)), "zip", {
    extractDir: pyodide.runPython("import sysconfig; sysconfig.get_path('purelib')"),
  });
}
pyodide.runPython(`
import marshal, sys, zipfile
from importlib.util import MAGIC_NUMBER, cache_from_source, source_hash

import piplite, pyodide_kernel
from lowerlab.jupyter.kernel import browser

browser.Kernel(pyodide_kernel.kernel_instance, None, False)
sys.stdout, sys.stderr, sys.excepthook = sys.__stdout__, sys.__stderr__, sys.__excepthook__
pyodide_kernel.ipython_shell.run_cell("print(sorted([2, 1]))").raise_error()

specs = [getattr(module, "__spec__", None) for module in list(sys.modules.values())]
loaders = {spec.origin: spec.loader for spec in specs if spec and spec.has_location}
with zipfile.ZipFile("/bytecode.zip", "w") as archive:
    for path in sorted(path for path in loaders if path.endswith(".py")):
        source = loaders[path].get_data(path)
        # The flags of PEP 552: 1 has the source's hash, and 3 checks it, since pip may replace it.
        if "/site-packages/" in path:
            name, flags = cache_from_source(path).partition("/site-packages/")[2], 3
        else:
            name, flags = f"stdlib/{path.partition('.zip/')[2]}c", 1
        code = marshal.dumps(compile(source, path, "exec", dont_inherit=True))
        header = MAGIC_NUMBER + flags.to_bytes(4, "little") + source_hash(source)
        archive.writestr(name, header + code)
`);
writeFileSync(output, pyodide.FS.readFile("/bytecode.zip"));
