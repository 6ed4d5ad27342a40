"""Options, cell routing and result formatting, for the command line, the kernel and the API."""
