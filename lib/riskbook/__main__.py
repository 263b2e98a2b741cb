"""`python -m riskbook` is the `riskbook` command."""

import sys

from riskbook.workbook.cli import main

sys.exit(main())
