"""Writes the man page from the command's own --help, so that the two cannot differ."""
import re
import subprocess
import sys


def verbatim(text: str) -> str:
    lines = text.strip().replace("\\", r"\e").replace("-", r"\-").splitlines()
    return ".nf\n" + "".join(f"\\&{line}\n" for line in lines) + ".fi\n"


def main(lord: str, version: str) -> None:
    def help_of(*command: str) -> str:
        return subprocess.check_output([lord, *command, "--help"], encoding="utf-8")

    overview = help_of()
    page = (f'.TH LORD 1 "" "lord {version}" "User Commands"\n'
            ".SH NAME\nlord \\- soft-output MIMO detector\n.SH SYNOPSIS\n" + verbatim(overview))
    for name in re.findall(r"^  ([a-z]+)  ", overview, re.MULTILINE):
        page += f".SH LORD {name.upper()}\n" + verbatim(help_of(name))
    page += (".SH EXIT STATUS\n0 when done, even if CRCs failed; 1 for bad input or a failure; "
             "2 for bad usage.\n")
    sys.stdout.buffer.write(page.encode())


if __name__ == "__main__":
    main(*sys.argv[1:])
