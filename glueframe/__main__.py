"""`python -m glueframe`, the same as the command `glueframe`."""

from glueframe._cli import main

raise SystemExit(main())
