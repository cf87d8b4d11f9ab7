"""One set of samples, saved in every form that is read, by each format's own library."""

import json
import tarfile

import h5py
import numpy as np
import scipy.io
import sigmf
import soundfile

from support import gaussian, line_spec, to_codes

SPEC = line_spec(4)
CLEAN = to_codes(30 * gaussian(np.random.default_rng(6), 40, 4), 8)
PAIRS = CLEAN.view(float).astype(int)
IQ_NAMES = [f"{part}{sensor}" for sensor in range(4) for part in "IQ"]
FORMS = {}  # name: (a function from a folder to the DATA in it, the options that it needs)


def form(name, **options):
    def register(save):
        FORMS[name] = save, options
        return save

    return register


def each_sensor(save, suffix):
    """Names run against the alphabet, so that sorting them would show."""
    return lambda folder: [save(folder / f"{'dcba'[m]}{suffix}", CLEAN[:, [m]]) for m in range(4)]


def whole(save, name, samples=CLEAN):
    return lambda folder: save(folder / name, samples)


def parts(samples, dtype):
    return np.ascontiguousarray(samples).view(float).astype(dtype)


def npy(path, array):
    np.save(path, array)
    return path


for name, array in {
    "npy": CLEAN,
    "npy-single": CLEAN.astype(np.complex64),
    "npy-big-endian": CLEAN.astype(">c16"),
    "npy-fortran": np.asfortranarray(CLEAN),
    "npy-sensor-rows": np.ascontiguousarray(CLEAN.T),
    "npy-pairs": parts(CLEAN, "i2"),
    "npy-iq-axis": parts(CLEAN, "i2").reshape(-1, 4, 2),
    "npy-iq-first": np.stack([CLEAN.real, CLEAN.imag]),
    "npy-cube": CLEAN.reshape(5, 8, 4).transpose(0, 2, 1),
    "npy-cube-sensors-first": CLEAN.T.reshape(4, 5, 8),
    "npy-cube-iq-axis": PAIRS.reshape(5, 8, 4, 2).transpose(0, 2, 1, 3),
    "npy-fields": parts(CLEAN, "i2").view([("re", "i2"), ("im", "i2")]),
}.items():
    form(name)(whole(npy, "x.npy", array))
form("npy-each")(each_sensor(lambda path, x: npy(path, x[:, 0]), ".npy"))
form("npy-blocks", iq="blocks")(whole(npy, "x.npy", np.hstack([CLEAN.real, CLEAN.imag])))
form("npy-wrapped", unsigned="wrapped")(whole(npy, "x.npy", PAIRS.astype("u2")))
form("npy-offset", unsigned="offset")(whole(npy, "x.npy", (PAIRS + 2048).astype("u2")))
form("npy-spare-columns", columns=("5", "2-4"))(whole(npy, "x.npy", CLEAN[:, [2, 1, 2, 3, 0]]))
form("npy-vector", block=1)(whole(npy, "x.npy", CLEAN.ravel()))
form("npy-parts")(lambda f: [npy(f / "x_imag.npy", CLEAN.imag), npy(f / "x_real.npy", CLEAN.real)])
form("npy-unnamed-parts", iq="apart")(
    lambda f: [npy(f / "b.npy", CLEAN.real), npy(f / "a.npy", CLEAN.imag)]
)

EXTRAS = {"fs": 2e6, "steering": np.ones((1, 4), complex), "title": "roof", "t": np.arange(40.0)}


def saver(save):
    def run(path, samples):
        save(path, samples)
        return path

    return run


def mat73(path, samples, dtype="f8", key="x"):
    """MATLAB's layout: a 512-byte preamble, transposed arrays, and real and imag fields."""
    fields = np.dtype([("real", dtype), ("imag", dtype)])
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset(key, data=parts(samples.T, dtype).view(fields), compression="gzip")
        file["fs"] = [[2e6]]
        file["labels"] = np.full((50, 4), ord("a"), "u2")
        file["labels"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def mat(**variables):
    return lambda path, _: scipy.io.savemat(path, variables)


def hdf5(key, data, rate_key="sample_rate", **more):
    def save(path, _):
        with h5py.File(path, "w", **more) as file:
            file.create_dataset(key, data=data, compression="gzip").attrs[rate_key] = 2e6
            file["mic_positions"], file["note"] = np.ones((40, 4)), "roof"

    return save


VECTORS = {f"rx{n + 8}": CLEAN[:, n] for n in (2, 0, 3, 1)}
RECORDS = parts(CLEAN, "i2").view([("r", "i2"), ("i", "i2")])
CELLS = np.fromiter(CLEAN.T, object)
for name, file_name, save in [
    (
        "mat5-geometry",
        "x.mat",
        mat(a=np.ones((4, 3)), r=np.eye(4) * 1j, x=CLEAN.T.reshape(4, 5, 8)),
    ),
    ("mat5-parts", "x.mat", mat(Q=CLEAN.imag, I=CLEAN.real, t=np.arange(40.0))),
    ("mat5-each", "x.mat", mat(**VECTORS, t=np.arange(40.0))),
    ("mat5-each-part", "x.mat", mat(**dict(zip(IQ_NAMES, PAIRS.T, strict=True)))),
    ("mat5-cells", "x.mat", mat(data=CELLS)),
    ("hdf5", "x.h5", hdf5("run/1/samples", CLEAN.astype("c8"))),
    ("hdf5-records", "x.dat", hdf5("rf_data", RECORDS, userblock_size=1024)),
    (
        "hdf5-reversed-records",
        "x.h5",
        hdf5("x", (1j * CLEAN.conj()).view([("im", float), ("re", float)])),
    ),
    ("npz", "x.npz", lambda p, x: np.savez(p, x=x, notes=np.array([{}], object), **EXTRAS)),
    ("npz-compressed", "x.npz", lambda p, x: np.savez_compressed(p, x.T)),
    ("mat4", "x.mat", lambda p, x: scipy.io.savemat(p, {"x": x}, format="4")),
    ("mat5", "x.mat", lambda p, x: scipy.io.savemat(p, {"x": x, **EXTRAS})),
    ("mat7", "x.mat", lambda p, x: scipy.io.savemat(p, {"x": x.T}, do_compression=True)),
    ("mat5-struct", "x.mat", lambda p, x: scipy.io.savemat(p, {"s": {"x": x, "c": [1, "a", {}]}})),
    ("mat73", "x.mat", mat73),
    ("mat73-struct", "x.mat", lambda p, x: mat73(p, x.T, "i2", "capture/x")),
]:
    form(name)(whole(saver(save), file_name))


@form("hdf5-fill")
def _(folder):
    with h5py.File(folder / "x.h5", "w") as file:
        fill = np.array((-32768, -32768), RECORDS.dtype)
        file.create_dataset("rf_data", (64, 4), fill.dtype, fillvalue=fill)[9:49] = RECORDS
    return folder / "x.h5"


def raw(dtype, zero=0):
    return saver(lambda path, samples: (parts(samples, float) + zero).astype(dtype).tofile(path))


for name, save in {"cf32": raw("<f4"), "sc16": raw("<i2"), "cu8": raw("u1", 128)}.items():
    form(name)(whole(save, f"x.{name}"))
    form(f"{name}-each")(each_sensor(save, f"_{name}.bin"))
    form(f"{name}-unnamed", raw_type=name)(whole(save, "x.dat"))


@form("sc16-frames", frame_header=6, block=8)
def _(folder):
    frames = parts(CLEAN.reshape(5, 8, 4).transpose(0, 2, 1), "<i2")
    (folder / "x.sc16").write_bytes(b"".join(b"header" + each.tobytes() for each in frames))
    return folder / "x.sc16"


def sigmf_pair(path, samples, datatype="ci16_le", save=None):
    data = (save or raw("<i2"))(path.with_suffix(".sigmf-data"), samples)
    facts = {"core:datatype": datatype, "core:num_channels": samples.shape[1]}
    meta = sigmf.SigMFFile(data_file=data, global_info={**facts, "core:sample_rate": 2e6})
    meta.add_capture(0)
    meta.tofile(path)
    return path


for name in ("x.sigmf-meta", "x.sigmf", "x.sigmf.gz", "x.sigmf.xz", "x.sigmf.zip"):
    form(name[2:])(whole(sigmf_pair, name))
form("sigmf-each")(each_sensor(sigmf_pair, ".sigmf-meta"))
form("sigmf-data")(lambda f: sigmf_pair(f / "x.sigmf-meta", CLEAN).with_suffix(".sigmf-data"))
form("sigmf-both")(lambda f: [sigmf_pair(f / "x.sigmf-meta", CLEAN), f / "x.sigmf-data"])
form("sigmf-cf32-be")(lambda f: sigmf_pair(f / "x.sigmf-meta", CLEAN, "cf32_be", raw(">f4")))
form("sigmf-cu8")(lambda f: sigmf_pair(f / "x.sigmf-meta", CLEAN, "cu8", raw("u1", 128)))


def sigmf_meta(path, captures, **facts):
    def core(table):
        return {f"core:{key}": value for key, value in table.items()}

    document = {
        "global": core({"datatype": "ci16_le", **facts}),
        "captures": [*map(core, captures)],
    }
    path.write_text(json.dumps(document))
    return path


@form("sigmf-non-conforming")
def _(folder):
    (folder / "x.dat").write_bytes(b"header" + parts(CLEAN, "<i2").tobytes() + b"end")
    facts = {"num_channels": 4, "dataset": "x.dat", "trailing_bytes": 3}
    return sigmf_meta(folder / "x.sigmf-meta", [{"sample_start": 0, "header_bytes": 6}], **facts)


@form("sigmf-headers")
def _(folder):
    starts, rows = (0, 11, 11, 30), np.split(parts(CLEAN, "<i2"), (11, 11, 30))
    content = b"".join(b"h" * (n + 3) + each.tobytes() for n, each in enumerate(rows))
    (folder / "x.dat").write_bytes(content)
    captures = [{"sample_start": at, "header_bytes": n + 3} for n, at in enumerate(starts)]
    return sigmf_meta(folder / "x.sigmf-meta", captures, num_channels=4, dataset="x.dat")


@form("sigmf-collection")
def collection(folder):
    names = ["b.sigmf-meta", "a.sigmf-meta"]
    for name, samples in zip(names, (CLEAN[:, :3], CLEAN[:, 3:]), strict=True):
        sigmf_pair(folder / name, samples)
    sigmf.SigMFCollection(names, base_path=folder).tofile(folder / "x.sigmf-collection")
    return folder / "x.sigmf-collection"


@form("sigmf-collection-archive")
def _(folder):
    (inner := folder / "inner").mkdir()
    collection(inner)
    with tarfile.open(folder / "x.sigmf", "w") as archive:
        archive.add(inner, "x")
    return folder / "x.sigmf"


def wav(subtype, bits=None, **more):
    def save(path, samples):
        words = parts(samples, "i4") << (32 - bits) if bits else parts(samples, "f4")
        soundfile.write(path, words, 48000, subtype, **more)

    return saver(save)


form("wav-8")(whole(wav("PCM_U8", 8), "x.wav"))
form("wav-16")(whole(wav("PCM_16", 16), "x.WAV", CLEAN))
form("wav-24")(whole(wav("PCM_24", 24, format="WAVEX"), "x.wav"))
form("wav-rf64")(whole(wav("PCM_32", 32, format="RF64"), "x.wav"))
form("wav-float")(whole(wav("FLOAT"), "x.wav"))
form("wav-each")(each_sensor(wav("PCM_16", 16), ".wav"))
form("flac")(whole(wav("PCM_16", 16), "x.flac"))


def text(name, rows, separator=",", top=(), encoding="utf-8", end="\n", **options):
    lines = [*top, *(separator.join(map(str, row)) for row in rows)]
    content = (end.join(lines) + end).encode(encoding)
    form(name, **options)(whole(saver(lambda path, _: path.write_bytes(content)), "x.csv"))


def cells(pattern, array=CLEAN):
    return [
        [pattern.format(x.real, x.imag, "+-"[x.imag < 0], abs(x.imag)) for x in row]
        for row in array.tolist()
    ]


MATLAB = cells("{0:g}{1:+g}i")
text("text-matlab", MATLAB)
text("text-matlab-display", cells("{0:9.4f} {2} {3:.4f}i"), " ", ["x =", ""])
text("text-sensor-rows", zip(*MATLAB, strict=True), "\t")
text("text-streams", cells("({0:g},{1:g})"), " ")
text("text-fortran", cells("( {0:12.5E}, {1:12.5E} )"), ",", ["a,b,c,d"])
text("text-pairs", PAIRS)
text("text-pairs-spaces", PAIRS, "   ", ["# " + " ".join(IQ_NAMES)])
text("text-decimal-comma", [[f"{x},0" for x in row] for row in PAIRS], ";", ["sep=;"])
text("text-decimal-comma-spaces", [[f"{x},00" for x in row] for row in PAIRS], " ")
text("text-complex-decimal-comma", cells("{0:g},0{1:+g},0i"), ";")
text("text-quoted", [[f'"{x},0"' for x in row] for row in PAIRS])
text("text-title", PAIRS, ",", ["Roof array, 3 May", "rate,2e6", ",,,", ",".join(IQ_NAMES), ""])
text("text-bom-crlf", MATLAB, encoding="utf-8-sig", end="\r\n\r\n")
text("text-utf16", PAIRS, "\t", ["\t".join(IQ_NAMES)], "utf-16", "\r\n")
text("text-utf16-unmarked", MATLAB, top=["\N{GREEK CAPITAL LETTER OMEGA}"], encoding="utf-16-be")
text("text-code-page", PAIRS, ";", ["Messung in µV"], "cp1252", "\r")
text("text-margins", [["", *row, ""] for row in PAIRS])
text(
    "text-remarks", [[*row, "ok" * int(row[0] > 0)] for row in PAIRS], top=["a,b,c,d,e,f,g,h,note"]
)
text("text-pandas", [[n, *row] for n, row in enumerate(CLEAN.tolist())], top=[",0,1,2,3"])
text("text-pandas-title", [[n, *row] for n, row in enumerate(MATLAB)], top=["Roof", ",0,1,2,3"])
text("text-pandas-pairs", PAIRS, top=["0,1,2,3,4,5,6,7"])
text("text-time", [[f"12:00:{n:02}", *row] for n, row in enumerate(MATLAB)], top=["Time,w,x,y,z"])
text(
    "text-named-blocks",
    PAIRS[:, [7, 5, 3, 1, 0, 2, 4, 6]],
    top=["im3,im2,im1,im0,re0,re1,re2,re3", "V,V,V,V,V,V,V,V"],
)
text("text-named-backwards", PAIRS[:, ::-1], top=[",".join(IQ_NAMES[::-1])])
text("text-hex", [[f"{x % 4096:03x}" for x in row] for row in PAIRS], radix="hex")
text("text-hex-prefix", [[f"0x{x % 65536:04X}" for x in row] for row in PAIRS], " ")
form("text-savetxt")(whole(saver(np.savetxt), "x.txt"))
form("text-savetxt-commas")(whole(saver(lambda p, x: np.savetxt(p, x, delimiter=",")), "x.dat"))
form("text-each")(each_sensor(saver(lambda p, x: np.savetxt(p, parts(x, int), "%d", ",")), ".csv"))

PROBES = [f"top/adc{sensor}_{part}[11:0]" for sensor in range(4) for part in "iq"]
HEX = [[f"{x % 4096:03x}" for x in row] for row in PAIRS]


def ila_text(probes, radixes, rows):
    lines = [",".join(["Sample in Buffer,Sample in Window,TRIGGER", *probes])]
    lines += [",".join(["Radix - UNSIGNED,UNSIGNED,UNSIGNED", *radixes])] * bool(radixes)
    lines += [",".join(map(str, [n, n, int(n == 5), *row])) for n, row in enumerate(rows)]
    return "\n".join(lines)


def ila(name, *content, **options):
    text(name, [], top=[ila_text(*content)], **options)


def packed(row, bits=16, used=16):
    return f"{sum(int(x) % 2**used << bits * n for n, x in enumerate(row)):x}"


ila("ila", PROBES, ["HEX"] * 8, HEX)
ila("ila-no-radix-row", PROBES, [], HEX, radix="hex")
ila("ila-signed", PROBES, ["SIGNED"] * 8, PAIRS)
ila("ila-signed-no-radix-row", PROBES, [], PAIRS)
ila("ila-unsigned", PROBES, ["UNSIGNED"] * 8, PAIRS % 4096, unsigned="wrapped")
ila("ila-offset", PROBES, ["UNSIGNED"] * 8, PAIRS + 2048, unsigned="offset")
ila("ila-binary", PROBES, ["BINARY"] * 8, [[f"{x:012b}" for x in row] for row in PAIRS % 4096])
ila("ila-reordered", [*PROBES[::-1], "state[3:0]"], ["HEX"] * 9, [[*r[::-1], "a"] for r in HEX])
ila(
    "ila-chosen",
    ["count[7:0]", *(f"top/probe{n}[11:0]" for n in range(8))],
    ["HEX"] * 9,
    [["0f", *row] for row in HEX],
    columns=("probe*",),
)
ila(
    "ila-stream",
    ["s_axis_tdata[127:0]", "s_axis_tvalid", "s_axis_tready", "s_axis_tuser[1:0]"],
    ["HEX"] * 4,
    [[packed(r, used=12), *flags, 0] for r in PAIRS for flags in ((0, 1), (1, 0), (1, 1))],
)
ila(
    "ila-packed",
    [f"adc{n}[31:0]" for n in range(4)],
    ["HEX"] * 4,
    [[packed(pair) for pair in row.reshape(4, 2)] for row in PAIRS],
    iq="packed",
)


def signal_tap(name, probes, rows, **options):
    lines = [["time unit: ns", *probes], [-2, *"X" * len(probes)]]
    lines += [[2 * n, *row] for n, row in enumerate(rows)]
    text(name, [[*line, ""] for line in lines], ", ", ["Groups:", "", "Data:"], **options)


TAPS = [f"top:u|adc{sensor}_{part}" for sensor in range(4) for part in "iq"]
BUSES = [f"{name}[11..0]" for name in TAPS]
BITS = [[f"{x:012b}" for x in row] for row in PAIRS % 4096]
signal_tap("ila-tap", BUSES, BITS)
signal_tap("ila-tap-hex", BUSES, [[f"{x}h" for x in row] for row in HEX])
signal_tap(
    "ila-tap-bits-and-clock",
    ["clk", *(f"{name}[{bit}]" for name in TAPS for bit in range(12))],
    [[clock, *(bit for word in row for bit in word[::-1])] for row in BITS for clock in (0, 1)],
)
