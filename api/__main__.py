"""``python -m galeline``."""

from galeline.cli.main import main

main()
