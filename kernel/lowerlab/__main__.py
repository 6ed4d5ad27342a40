"""`python -m lowerlab` is the `lowerlab` command."""

from lowerlab.cli import main

raise SystemExit(main())
