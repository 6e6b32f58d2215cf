"""All else is in setup.cfg, which cannot both find the packages and put two more inside them."""

from setuptools import find_packages, setup

EXAMPLES = {f"pymanopt_multicast.examples.{folder}": folder for folder in ("problems", "solvers")}

setup(packages=[*find_packages(include=["pymanopt_multicast*"]), *EXAMPLES], package_dir=EXAMPLES)
