"""Every user/pegleg/M<name>.py becomes the program sf<name>. The rest is in pyproject.toml."""

from pathlib import Path

from setuptools import setup

mains = sorted(path.stem for path in Path(__file__).with_name("user").glob("pegleg/M*.py"))
setup(entry_points={"console_scripts": [f"sf{main[1:]} = pegleg.{main}:program.main" for main in mains]})
