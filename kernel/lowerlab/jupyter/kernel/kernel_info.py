"""The fields of the `kernel_info` reply, for the local kernel and the browser kernel."""

from typing import Any

from lowerlab.support.version import __version__

KERNEL_INFO: dict[str, Any] = {
    "implementation": "lowerlab",
    "implementation_version": __version__,
    "banner": "Lowerlab: a cell is SPY unless it starts with a magic. `%lowerlab --help` lists them.",  # noqa: E501
    "language_info": {
        "name": "spy",
        "version": __version__,
        "mimetype": "text/x-python",
        "file_extension": ".spy",
        "codemirror_mode": {"name": "ipython", "version": 3},
        "pygments_lexer": "lowerlab",
    },
}
