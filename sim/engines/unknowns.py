"""Rewrites the emitted Verilog so that a simulator shows X wherever hardware could do anything."""

import re

_MODULE = re.compile(r"(?ms)^module .*?^endmodule")
_ENABLED = r"if \((?P<enable>[^;]*?)\) begin\n"
_RAM_WRITE = re.compile(rf"(?m)^ +(?:{_ENABLED} +)?(?P<ram>\w+)\[(?P<address>[^;]*?)\]\s+<=\s")
_READ = re.compile(r"(?m)^ +\w+\s+<=\s+(?P<ram>\w+)\[(?P<address>[^;]*)\];$")
_BLOCK = re.compile(rf"(?ms)^    {_ENABLED}(?P<body>.*?)^    end$")


def with_unknowns(verilog: str) -> str:
    """Every register starts as X, and so is a word that a RAM reads as it writes it."""
    verilog = re.sub(r"(?m)(?:(?<=;)|^ ) initial\s+\w+\s+=\s[^;]*;", "", verilog)
    return _BLOCK.sub(_unknown_if_enable_is, _MODULE.sub(_with_unknown_collisions, verilog))


def _with_unknown_collisions(module: re.Match[str]) -> str:
    writes = {write["ram"]: write for write in _RAM_WRITE.finditer(module[0])}

    def unknown(read: re.Match[str]) -> str:
        if not (write := writes.get(read["ram"])):
            return read[0]
        collides = f"({write['enable'] or 1}) && ({write['address']}) == ({read['address']})"
        return read[0].replace("<=", f"<= ({collides}) === 1'b1 ? 'bx :", 1)

    return _READ.sub(unknown, module[0])


def _unknown_if_enable_is(block: re.Match[str]) -> str:
    """Verilog's `if` takes X for false, which would hide an enable that needs a reset."""
    spoilt = "".join(
        f" {name} <= 'bx;" for name in re.findall(r"(?m)^ {6}(\w+)\s+<=", block["body"])
    )
    return f"{block[0]} else if (({block['enable']}) === 1'bx) begin{spoilt} end"
