"""Runs the Antimony library in a process of its own. Run as a script, this file is that process.

The library keeps models in globals that it shares with whoever else imports it. It cannot unload one model alone,
cannot tell which is active, and keeps some memory from every load.
"""

import os
import sys

_REFUSED = 3  # an exit status that Python itself does not give


class Refusal(Exception):
    """The library's own message."""


def translate(text: str) -> str:
    """Antimony as SBML. Raises ChildProcessError or another OSError if the library gives no answer."""
    import subprocess  # here, so that the script starts sooner

    # -P keeps the antimony.py beside this file from hiding the library, and -S saves time.
    command = [sys.executable or "", "-P", "-S", __file__, *map(os.fspath, sys.path)]
    done = subprocess.run(command, input=text.encode(), capture_output=True)
    if done.returncode == _REFUSED:
        raise Refusal(done.stdout.decode())
    if done.returncode:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ChildProcessError(f"it ended with status {done.returncode} {last_words}".strip())
    return done.stdout.decode()


def _serve() -> int:
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # whatever the library prints is no part of the answer
        sys.path[:] = sys.argv[1:]
        import antimony

        is_loaded = antimony.loadAntimonyString(sys.stdin.buffer.read().decode()) >= 0
        if is_loaded and (sbml := antimony.getSBMLString(antimony.getMainModuleName())):
            answer.write(sbml.encode())
            return 0
        try:
            answer.write(" ".join(str(antimony.getLastError()).split()).encode())
        except UnicodeError:  # the library quoted half of a character
            answer.write(b"syntax error")
        return _REFUSED


if __name__ == "__main__":
    sys.exit(_serve())
