"""What pyproject.toml cannot say: ``conf/`` is installed inside ``pipeline``, not beside it."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages(include=["hbf_algorithms*", "pipeline*"]), "pipeline.conf"],
    package_dir={"pipeline.conf": "conf"},
)
