"""What the simulators of the emitted Verilog share: their sources, and talking to a driver."""

import shutil
import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from nullsteer.common.processes import running
from nullsteer.common.scratch import require_space, scratch_folder, writing
from nullsteer.common.templates import templates_beside
from nullsteer.hdl.export import verilog
from nullsteer.spec import InputError, NullsteerError, Spec

from .script import Driver, Layout, Records, Script, Waveform
from .unknowns import with_unknowns

_TEMPLATES = templates_beside(__file__, keep_trailing_newline=True)


def find_tool(names: Sequence[str], cure: str, path: str | None = None) -> str:
    for name in names:
        if found := shutil.which(name) or (path and shutil.which(name, path=path)):
            return found
    raise InputError(f"{names[0]} is not installed. {cure}, or use --engine amaranth.")


@contextmanager
def sources(
    spec: Spec, layout: Layout, bench: list[str], waveform: Waveform | None
) -> Iterator[Path]:
    """Yield a scratch folder with core.v, harness.v and the driver's files.

    The core starts with all its state unknown, and so is any word that a RAM reads as it writes it.
    A match therefore shows that the core needs only its reset, and suits any vendor's RAMs.
    """
    core = with_unknowns(verilog.emit(spec))
    context = {
        "name": spec.name,
        "layout": layout,
        "ports": layout.ports,
        "waveform": waveform,
        "steerable": spec.steerable,
    }
    with scratch_folder() as folder:
        (folder / "core.v").write_text(core, encoding="utf-8")
        for name in ("harness.v", *bench):
            text = _TEMPLATES.get_template(f"{name}.j2").render(context)
            (folder / name).write_text(text, encoding="utf-8")
        yield folder
        if waveform and (folder / "wave.vcd").exists():
            require_space(folder)
            with writing(f"the waveform in {waveform.path.parent}"):
                shutil.move(folder / "wave.vcd", waveform.path)


@dataclass
class _Process:
    """A driver that plays the file `beats` for each line it is sent, and answers `done CLOCK`."""

    name: str
    process: "subprocess.Popen[bytes]"
    folder: Path
    read_log: Callable[[Path], Records]
    clock: int = 0

    def play(self, script: Script) -> Records:
        process = self.process
        assert process.stdin and process.stdout
        (self.folder / "beats").write_bytes(script.beats.tobytes())
        numbers = len(script.beats), script.awaited, script.limit, script.linger, script.then_reset
        order = " ".join(f"{each:d}" for each in numbers) + "\n"
        with suppress(BrokenPipeError):  # what it printed as it died says more
            process.stdin.write(order.encode())
        printed = b""
        for line in process.stdout:
            if line.startswith(b"done "):
                self.clock = int(line.split()[1])
                require_space(self.folder)  # a truncated log would look like a fault of the core
                return self.read_log(self.folder / "log")
            printed += line
        raise NullsteerError(
            f"{self.name} stopped with status {process.wait()}:\n"
            + printed[-2000:].decode(errors="replace")
        )


@contextmanager
def started(
    name: str, command: Sequence[str], folder: Path, read_log: Callable[[Path], Records]
) -> Iterator[Driver]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with running(command, cwd=folder, bufsize=0, **pipes) as process:
        yield _Process(name, process, folder, read_log)
        process.communicate()  # the end of its input tells it to finish the waveform
