"""Running the blocks of code of one page of a manual."""

import doctest
import json
import re
import shlex
import subprocess

import mincone
from mincone import sonc


class _AnyOutput(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return True


def run(blocks, cli, same_output=True):
    """Without `same_output`, an example must only run, and raise where it is shown to."""
    checker, names = doctest.OutputChecker() if same_output else _AnyOutput(), {}
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for language, block in blocks:
        if language == "python":
            exec(block, names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, "page", None, 0)
            runner = doctest.DocTestRunner(checker, optionflags=flags)
            assert not runner.run(test, clear_globs=False).failed
            names = test.globs
        elif language == "console":
            for command, want in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE):
                if not command.startswith("mincone "):
                    subprocess.run(command, shell=True, check=True)
                    continue
                result = cli(*shlex.split(command)[1:])
                assert result.code == 0
                assert checker.check_output(want, result.out, doctest.ELLIPSIS), result.out
        else:
            assert language == "json"
            is_proof = "circuits" in json.loads(block)
            assert (sonc.check if is_proof else mincone.Representation.from_json)(block)
