"""Compiles the modules that import `cython`: `python deploy/compile_core.py [FOLDER]`.

The machine code goes beside the source, or into FOLDER for a wheel. Only what has changed is
compiled again. The rest comes from `.cache/compiled`, or from DUTYPOINT_BUILD_CACHE.
"""

import hashlib
import importlib.util
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zlib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SUFFIX: str = sysconfig.get_config_var("EXT_SUFFIX")
LISTING = f"dutypoint/compiled{SUFFIX}.txt"  # dutypoint/compilation.py reads it
HEADERS = Path(sysconfig.get_path("include"))
_SHARED = "dutypoint/_cython"  # what every module would otherwise hold a copy of
# Every index is checked. With no fast-math and no fused multiply-add, all rounds as in Python.
_DIRECTIVES = {"language_level": 3, "boundscheck": True, "nonecheck": True, "cpow": True}
_DIRECTIVES["auto_pickle"] = False
_FLAGS = ["-g0", "-w", "-fwrapv", "-ffp-contract=off", "-fno-math-errno", "-DNDEBUG"]
_FLAGS += ["-shared", "-fPIC", *(["-undefined", "dynamic_lookup"] * (sys.platform == "darwin"))]
_CIMPORT = re.compile(r"cimports\.(dutypoint[\w.]+) import|from (dutypoint[\w.]+) cimport")


def is_wanted() -> bool:
    return os.environ.get("DUTYPOINT_COMPILED") != "0" and (HEADERS / "Python.h").exists()


def own_compiler() -> list[str] | None:
    """The first of the machine's C compilers that works."""
    stated = os.environ.get("CC")
    names = [stated] if stated else [sysconfig.get_config_var("CC") or "cc", "cc", "gcc", "clang"]
    return next((command for command in map(shlex.split, names) if _works(command)), None)


def _compiler() -> list[str] | None:
    zig = [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]
    return own_compiler() or (zig if importlib.util.find_spec("ziglang") and _works(zig) else None)


def _works(compiler: list[str]) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        (source := Path(scratch) / "probe.c").write_text("#include <Python.h>\nint probe;\n")
        try:
            return not _run(compiler, source, source.with_suffix(".so")).returncode
        except OSError:
            return False


def _level(module: str) -> str:
    """Only the loops of the models gain from the highest, which takes longer to compile."""
    return "-O3" if module.startswith("dutypoint/models/") else "-O2"


def _run(compiler: list[str], source: Path, target: Path) -> subprocess.CompletedProcess[str]:
    command = [*compiler, *_FLAGS, f"-I{HEADERS}", str(source), "-o", str(target), "-lm"]
    return subprocess.run(command, capture_output=True, text=True)


def _modules() -> list[str]:
    """As paths without a suffix."""
    return [
        path.relative_to(ROOT).with_suffix("").as_posix()
        for path in sorted(ROOT.glob("dutypoint/**/*.py"))
        if re.search(rb"^import cython\b", path.read_bytes(), re.MULTILINE)
    ]


def _sources(module: str) -> list[str]:
    """Its own files, and the declarations that it takes from other modules."""
    found = [name for name in (f"{module}.py", f"{module}.pxd") if (ROOT / name).exists()]
    for name in found:
        for match in _CIMPORT.finditer((ROOT / name).read_text(encoding="utf-8")):
            if (other := (match[1] or match[2]).replace(".", "/") + ".pxd") not in found:
                found.append(other)
    return found


def _cached(module: str) -> Path:
    from Cython import __version__

    settings = module, __version__, _DIRECTIVES, _FLAGS, _level(module)
    key = hashlib.sha256(repr((settings, sys.version, platform.libc_ver())).encode())
    for name in _sources(module):
        key.update((ROOT / name).read_bytes())
    folder = Path(os.environ.get("DUTYPOINT_BUILD_CACHE") or ROOT / ".cache" / "compiled")
    return folder.resolve() / f"{Path(module).name}-{key.hexdigest()[:16]}{SUFFIX}"


def _compile(module: str, target: Path, compiler: list[str]) -> None:
    from Cython.Build.SharedModule import generate_shared_module
    from Cython.Compiler import Errors
    from Cython.Compiler.Main import compile_single
    from Cython.Compiler.Options import CompilationOptions, default_options

    Errors.LEVEL = 2  # below this, it warns about the code that it writes for dataclasses
    os.chdir(ROOT)  # tracebacks then name files from here, and no path of this machine is built in
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        source, made = Path(scratch) / f"{Path(module).name}.c", Path(scratch) / target.name
        options = CompilationOptions(default_options, compiler_directives=dict(_DIRECTIVES))
        options.shared_utility_qualified_name = _SHARED.replace("/", ".")
        if module == _SHARED:
            options.shared_c_file_path = str(source)
            options.shared_utility_qualified_name = None
            generate_shared_module(options)
        else:
            options.output_file = str(source)
            if compile_single(f"{module}.py", options, module.replace("/", ".")).num_errors:
                raise SystemExit(f"error: Cython cannot translate {module}.py")
        if (done := _run([*compiler, _level(module)], source, made)).returncode:
            raise SystemExit(f"error: {module}.py does not compile:\n{done.stderr[-4000:]}")
        made.replace(target)


def _compile_missing(cached: dict[str, Path]) -> bool:
    """False without a compiler."""
    if not (missing := [module for module, path in cached.items() if not path.exists()]):
        return True
    if not (compiler := _compiler()):
        return False
    print(f"Compiling {len(missing)} modules with {shlex.join(compiler)}", file=sys.stderr)
    with ProcessPoolExecutor(min(len(missing), os.cpu_count() or 1, 16)) as pool:
        for work in [pool.submit(_compile, module, cached[module], compiler) for module in missing]:
            work.result()
    return True


def build(into: Path) -> None:
    modules = [_SHARED, *_modules()]
    cached = {module: _cached(module) for module in modules}
    if not (is_wanted() and _compile_missing(cached)):
        print(
            "Dutypoint is not compiled, and will be slow. It needs Python's headers (python3-dev), "
            "and a C compiler or the package ziglang.",
            file=sys.stderr,
        )
        return
    (into / LISTING).unlink(missing_ok=True)
    for former in into.glob(f"dutypoint/**/*{SUFFIX}"):
        former.unlink()  # a running process keeps the file that it has loaded
    for module, path in cached.items():
        (into / module).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, into / f"{module}{SUFFIX}")
    sources = sorted({name for module in modules for name in _sources(module)})
    lines = [f"{zlib.crc32((ROOT / name).read_bytes())} {name}\n" for name in sources]
    (into / LISTING).write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    build(Path(sys.argv[1]).resolve() if sys.argv[1:] else ROOT)
