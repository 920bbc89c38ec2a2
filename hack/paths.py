"""Where things are in the checkout."""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
CHART = ROOT / "charts" / "idago"
EXAMPLES = ROOT / "examples"
DATA = ROOT / "benchmarks" / "data"
IDAGO = str(Path(sys.executable).parent / "idago")
