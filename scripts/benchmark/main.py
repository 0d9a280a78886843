"""Measures speed, memory and accuracy. Each comparison with another program is made in the same run."""

import argparse
import os
import tempfile
from pathlib import Path

# NumPy is compared on one thread, and with the kernels that it would pick by itself.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)


def main() -> None:
    import accuracy
    import against_numpy
    import comparing
    import dense
    import hard_data
    import honesty
    import in_python
    import models
    import operator_honesty
    import operators
    import own_data
    import planning
    import queries
    import sampled_bands
    import scale
    import second_kind
    import simulators
    import speed
    from harness import Bench

    groups = [speed.SECTIONS, own_data.SECTIONS, scale.SECTIONS, accuracy.SECTIONS, honesty.SECTIONS]
    groups += [hard_data.SECTIONS, second_kind.SECTIONS, against_numpy.SECTIONS, planning.SECTIONS, models.SECTIONS]
    groups += [
        dense.SECTIONS,
        operators.SECTIONS,
        operator_honesty.SECTIONS,
        in_python.SECTIONS,
        sampled_bands.SECTIONS,
        comparing.SECTIONS,
        simulators.SECTIONS,
        queries.SECTIONS,
    ]
    sections = {section.__name__.replace("_", "-"): section for group in groups for section in group}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runner", type=Path, required=True, help="the program to measure")
    parser.add_argument("sections", nargs="*", help=f"all by default: {', '.join(sections)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"unknown sections: {', '.join(sorted(unknown))}")
    for name in arguments.sections or sections:
        print(f"\n## {name}: {sections[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            sections[name](Bench(arguments.runner.resolve(), Path(scratch)))


if __name__ == "__main__":
    main()
