"""The flags of `fastdyn compile`. Light enough for `--help` to import."""

from fastdyn.cli.options import common
from fastdyn.cli.options.types import whole

_EXAMPLES = """\
examples:
  fastdyn compile
  NUMBA_CACHE_DIR=/opt/kernels fastdyn compile --threads 4

exit codes: 0 every kernel is in the cache, 2 bad input or no place for the cache"""


def add_command(commands: common.Commands) -> None:
    purpose = "compile every kernel now, so that no later run waits"
    description = (
        "Compile every kernel that is not yet in the cache, for this machine's processor.\n"
        "Run it when you build an image, or on each machine of a cluster."
    )
    add = common.command(commands, "compile", purpose, "[flags]", description, _EXAMPLES).add_argument
    add("--threads", metavar="N", type=whole, help="at most this many at once (default: all processors)")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
