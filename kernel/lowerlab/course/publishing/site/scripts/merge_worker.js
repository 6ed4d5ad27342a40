// Runs `merging.py` on a Pyodide of its own, so that a merge never waits for a busy kernel.

let loading;

async function loadMergeFunction(runtimeUrl) {
  const { loadPyodide } = await import(`${runtimeUrl}pyodide.mjs`);
  const pyodide = await loadPyodide();
  pyodide.runPython(await (await fetch(new URL("merging.txt", import.meta.url))).text());
  return pyodide.globals.get("merge_json");
}

self.onmessage = async ({ data: { runtimeUrl, notebooks }, ports: [port] }) => {
  try {
    const mergeJson = await (loading ??= loadMergeFunction(runtimeUrl));
    port.postMessage(JSON.parse(mergeJson(JSON.stringify(notebooks))));
  } catch (error) {
    port.postMessage({ error: String(error).trim().split("\n").pop() });
  }
};
