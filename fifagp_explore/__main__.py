"""`python -m fifagp_explore` is the same as `fifagp-explore`."""

from fifagp_explore.cli import main

raise SystemExit(main())
