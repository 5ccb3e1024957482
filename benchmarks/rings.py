"""How time and memory grow with the number of rooms in a ring. Seconds are without imports."""

import tempfile
from pathlib import Path

from measuring import import_baseline, print_machine, print_table, verified


def ring(rooms):
    names = [f"x{i + 1}" for i in range(rooms)]
    dynamics = [
        f'{x} = "0.982*{x} + 0.004*({names[i - 1]} + {names[(i + 1) % rooms]})'
        f' + 0.15*(0.59 - 0.011*{x})*(40 - {x})"'
        for i, x in enumerate(names)
    ]
    sets = [
        f'{key} = "{" and ".join(f"{low} <= {x} <= {high}" for x in names)}"'
        for key, low, high in (("state", 20, 34), ("initial", 21, 24))
    ]
    cold = " or ".join(f"{x} <= 26" for x in names)
    return "\n".join(["[dynamics]", *dynamics, "[sets]", *sets, "[spec]", f'finitely_often = "{cold}"'])


print_machine()
import_baseline()
rows = []
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "ring.toml"
    for flags in ([], ["--engine", "sos"]):
        for rooms in (4, 10, 30, 100):
            path.write_text(ring(rooms))
            run, result = verified(path, "--timeout", 300, *flags)
            cells = [result["verdict"], result["engine"], f"{result['seconds']:.2f}", f"{run.megabytes:.0f}"]
            rows.append([" ".join(flags) or "none", rooms, *cells])
print_table(["Options", "Rooms", "Verdict", "Engine", "Seconds", "Peak MB"], rows)
