"""The command line that the benchmarks share."""

import argparse


def run_parts(description, parts, default=None):
    """Run the functions that the command line names; by default, all of them."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}")
    chosen = parser.parse_args().parts or default or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    for name in chosen:
        print(f"\n== {name}", flush=True)
        parts[name]()
