"""What the measuring scripts share."""

import argparse
import json
import subprocess

from harness.nodes import BIN, Launcher


def run_load(nodes, *flags):
    addresses = ",".join(node.endpoint for node in nodes)
    command = [BIN / "halobench", "load", "--address", addresses, "--json", *map(str, flags)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def main(description, *functions):
    """Runs the one that the command line names, with a Launcher and the options."""
    experiments = {each.__name__: each for each in functions}
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="\n".join(f"{name:12}{each.__doc__}" for name, each in experiments.items()))
    parser.add_argument("experiment", choices=experiments)
    parser.add_argument("--seconds", type=int, help="for one that runs for a set time")
    options = parser.parse_args()
    with Launcher() as launch:
        experiments[options.experiment](launch, options)
