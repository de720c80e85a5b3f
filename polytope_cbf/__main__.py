import sys

from polytope_cbf.cli._main import main

sys.exit(main())
