// Registers the `lowerlab` kernel: JupyterLite's Python kernel, with Lowerlab started inside it.

const MAX_INTERRUPTS = 8; // per cell, since a cell may catch an interrupt
const FLUSH_INTERVAL_MS = 50;
// For each kernel's id, the cell that it is running: `{ messageId, addresses, cancelInput }`.
// `addresses` are the `blob:` URLs that `worker.js` polls.
const executions = new Map();

// Python sends each `write` as a message, and thousands of messages would stall the page.
function batchStreamMessages(send) {
  let pending;
  function flush() {
    if (pending) send(pending);
    pending = undefined;
  }
  return (message) => {
    const isStream = message.header.msg_type === "stream";
    if (isStream && pending?.content.name === message.content.name) {
      pending.content.text += message.content.text;
      return;
    }
    flush();
    if (!isStream) return send(message);
    pending = message;
    setTimeout(flush, FLUSH_INTERVAL_MS);
  };
}

// JupyterLite cancels the queued cells after any error but an interrupt, even an error that the
// cell's `raises-exception` tag expects.
function allowExpectedErrors(send, getRequest) {
  return (message) => {
    if (message.header.msg_type === "execute_reply" && getRequest().stop_on_error === false) {
      message.metadata.cause = "interrupt";
    }
    send(message);
  };
}

// Return the outputs stored in the published notebook `path` for a cell with `code`, if any.
async function fetchStoredOutputs(siteUrl, path, code) {
  try {
    const address = `${siteUrl}files/${path.split("/").map(encodeURIComponent).join("/")}`;
    const { cells } = await (await fetch(address)).json();
    return cells.find((cell) => cell.execution_count && joinLines(cell.source) === code)?.outputs;
  } catch {
    return undefined; // the student created the notebook, so the site has no copy
  }
}

function joinLines(text) {
  return Array.isArray(text) ? text.join("") : text;
}

function replayOutputs(kernel, outputs) {
  for (const { output_type: type, ...output } of outputs) {
    for (const [mimeType, value] of Object.entries(output.data ?? {})) {
      if (!mimeType.endsWith("json")) output.data[mimeType] = joinLines(value);
    }
    if (type === "stream") kernel.stream({ ...output, text: joinLines(output.text) });
    else if (type === "error") kernel.publishExecuteError(output);
    else kernel.displayData({ data: output.data, metadata: output.metadata });
  }
}

async function createKernel(python, options, { siteUrl, startSettings, info, sessions }) {
  const sendBatched = batchStreamMessages(options.sendMessage);
  const sendMessage = allowExpectedErrors(sendBatched, () => kernel.parent.content);
  const kernel = await python({ ...options, sendMessage });
  const execute = kernel.executeRequest.bind(kernel);
  const settings = JSON.stringify(JSON.stringify({ ...startSettings, isPythonKernel: !info }));
  const code = `await __import__("lowerlab.jupyter.kernel.browser").jupyter.kernel.browser.start(${settings})`;
  let starting;
  const ensureStarted = () => (starting ??= execute({ code }));

  const requestPythonInfo = kernel.kernelInfoRequest.bind(kernel);
  kernel.kernelInfoRequest = async () => {
    await ensureStarted();
    return { ...(await requestPythonInfo()), ...info };
  };

  kernel.executeRequest = async (request) => {
    const start = await ensureStarted();
    if (start.status !== "ok") {
      kernel.publishExecuteError(start);
      return start;
    }
    const addresses = Array.from({ length: MAX_INTERRUPTS }, () =>
      URL.createObjectURL(new Blob()),
    );
    // On a host that allows shared memory, the kernel itself waits for the reply to `input()`.
    const cancelInput = () => crossOriginIsolated && kernel.inputReply({ value: "" });
    executions.set(kernel.id, { messageId: kernel.parent.header.msg_id, addresses, cancelInput });
    kernel.parent.metadata.interrupts = JSON.stringify(addresses);
    const { unavailable, ...reply } = await execute(request).finally(() =>
      addresses.splice(0).forEach(URL.revokeObjectURL),
    );
    const running = [...sessions.running()];
    const path = running.find((session) => session.kernel?.id === kernel.id)?.path;
    const stored = unavailable && (await fetchStoredOutputs(siteUrl, path, request.code));
    if (!stored) return reply;
    kernel.clearOutput({ wait: true });
    kernel.displayData({ data: unavailable });
    replayOutputs(kernel, stored);
    return { status: "ok", execution_count: reply.execution_count, payload: [] };
  };
  return kernel;
}

// A worker that waits for `input()` cannot poll for interrupts, so an interrupt sends it an empty
// line. Return the promise of that reply to the `input_request` message `request`.
function waitForInterrupt(request) {
  const execution = [...executions.values()].find(
    ({ messageId }) => messageId === request.parent_header.msg_id,
  );
  return new Promise((resolve) => {
    if (execution) execution.cancelInput = () => resolve({ content: { value: "" } });
  });
}

function removeInputPrompts(shell, kernelId) {
  for (const panel of shell.widgets("main")) {
    if (panel.sessionContext?.session?.kernel?.id !== kernelId) continue;
    const outputs = (panel.content?.widgets ?? []).flatMap((cell) => cell.outputArea?.widgets ?? []);
    outputs.filter((each) => each.hasClass("jp-OutputArea-stdin-item")).forEach((each) => each.dispose());
  }
}

export function createPlugin(environment) {
  const { IKernelClient, IKernelSpecs, IServiceWorkerManager } = environment;
  const { siteUrl, kernelInfo, graphvizPath, onDemandPaths } = environment;
  return {
    id: "lowerlab-site:kernel",
    description: "Runs Lowerlab's kernel on Pyodide.",
    autoStart: true,
    requires: [IKernelSpecs, IKernelClient, IServiceWorkerManager],
    async activate(app, specs, client, serviceWorkers) {
      await app.activatePlugin("@jupyterlite/pyodide-kernel-extension:kernel");
      const python = specs.factories.get("python");
      const workerUrl = new URL("worker.js", import.meta.url).href;
      const startSettings = { siteUrl, workerUrl, graphvizPath, onDemandPaths };
      const context = { siteUrl, startSettings, sessions: app.serviceManager.sessions };
      specs.register({
        spec: specs.specs.kernelspecs.python,
        create: (options) => createKernel(python, options, context),
      });
      specs.register({
        spec: { name: "lowerlab", display_name: "Lowerlab", language: "python3", argv: [], resources: {} },
        create: (options) => createKernel(python, options, { ...context, info: kernelInfo }),
      });

      serviceWorkers.registerStdinHandler("kernel", (request) =>
        Promise.race([client.handleStdin(request), waitForInterrupt(request)]),
      );
      const cancelQueuedCells = client.interrupt.bind(client);
      client.interrupt = (id) => {
        executions.get(id)?.addresses.splice(0, 1).forEach(URL.revokeObjectURL);
        executions.get(id)?.cancelInput();
        removeInputPrompts(app.shell, id);
        return cancelQueuedCells(id);
      };
    },
  };
}
