"""`python -m fesmectic`"""

from fesmectic.cli.main import main

raise SystemExit(main())
