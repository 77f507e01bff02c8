"""Other projects' programs, which a user's machine may lack."""

import shutil
import subprocess

from tests.support.shared import unavailable


def program(name):
    return shutil.which(name) or unavailable(f"{name} is not installed")


def output_of(name, *arguments, **options):
    command = [program(name), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
