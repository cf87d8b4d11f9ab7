"""What a failed route is reported as."""

import pytest

from nullsteer.common.errors import NullsteerError, OutOfMemoryError
from nullsteer.common.progress import Progress
from nullsteer.spec.targets import TARGETS
from nullsteer.synth.flow import nextpnr
from nullsteer.synth.flow.tools import Tool

LOG = """
Info:      Total DFFs:     24400/24288   100%
Info: Device utilisation:
Info: \t          MULT18X18D:      28/     28   100%
Info: \t        TRELLIS_COMB:   {}/  24288   100%
"""


@pytest.mark.parametrize(
    ("used", "failure", "message"),
    [
        (24300, NullsteerError, r"^\s*TRELLIS_COMB: needs 24,300, has 24,288, over by 12$"),
        (24000, NullsteerError, "^it failed\n.*Try another --seed"),
        (24000, OutOfMemoryError, "^it failed$"),
    ],
)
def test_a_failure_names_its_cause(used, failure, message, tmp_path, monkeypatch):
    def fail(tool, arguments, log, *_):
        log.write_text(LOG.format(used))
        raise failure("it failed")

    monkeypatch.setattr(Tool, "run", fail)
    target = TARGETS["ecp5"]
    with pytest.raises(NullsteerError, match=message):
        nextpnr.route(target, target.part("25F"), [], tmp_path, Progress(False))
