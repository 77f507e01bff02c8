import sys

from swingd.cli.main import main

sys.exit(main())
