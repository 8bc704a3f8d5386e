"""How often the search for the steady state differs from a tight SciPy integration: basins.py [SETS PER FAMILY]"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import kampen

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from random_networks import FAMILIES, compare


def main(count: int) -> None:
    warnings.simplefilter("ignore")
    print(
        "| Family | Sets | End on a cycle | Agree | Differ | kampen undecided | SciPy undecided |\n" + "|---" * 7 + "|"
    )
    for name, family in FAMILIES.items():
        rows = list(compare(family, kampen.compile(kampen.parse(family.text), order=0), count, seed=7))
        verdicts = Counter(verdict for *_, verdict in rows)
        cells = [name, count, sum(isinstance(want, str) for _, want, *_ in rows)]
        cells += [verdicts[verdict] for verdict in ("agree", "differ", "undecided", "unknown")]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
        for row in rows:
            if row[-1] == "differ":
                print(*row, file=sys.stderr)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
