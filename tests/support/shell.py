"""Reads the shell examples in help texts and in the manual."""

import re
import shlex


def swingd_calls(example):
    """The arguments of each `swingd` in some lines of shell."""
    for line in example.replace("\\\n", " ").splitlines():
        words = " ".join(map(shlex.quote, shlex.split(line, comments=True)))
        for command in re.split(r" '(?:\||&&|&|;)'(?: |$)", words):
            program, *arguments = shlex.split(re.split(r" '\d?[<>]", command)[0]) or [""]
            if program.rpartition("/")[2] == "swingd":
                yield arguments
