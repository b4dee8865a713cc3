"""The compile cache survives damage, kills and parallel jobs, and keeps to its size."""

import hashlib
import os
import random
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from heliant.system.compile_cache import CompileCache

CASE = Path(__file__).with_name("finance.toml")
ENTRY = zlib.compress(random.Random(0).randbytes(989))  # 1,000 bytes


def key(number):
    return f"jit_f-{hashlib.sha256(bytes(number)).hexdigest()}"


def size(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


@pytest.fixture
def cache(tmp_path):
    return CompileCache(tmp_path, 10_000, zlib.decompress)


@pytest.mark.parametrize("damaged", [b"", ENTRY[:500], ENTRY[:500] + bytes(10) + ENTRY[510:]])
def test_a_damaged_entry_is_missing_until_it_is_written_again(cache, tmp_path, damaged):
    cache.put(key(0), ENTRY)
    (file,) = tmp_path.iterdir()
    file.write_bytes(damaged)
    assert cache.get(key(0)) is None
    cache.put(key(0), ENTRY)
    assert cache.get(key(0)) == ENTRY


def test_the_entries_unused_for_longest_make_room(cache, tmp_path):
    for number in range(30):
        cache.put(key(number), ENTRY)
        os.utime(tmp_path / f"{key(number)}-cache", (number, number))
        assert cache.get(key(0)) == ENTRY
        assert size(tmp_path) <= 10_000
    assert cache.get(key(1)) is None
    assert cache.get(key(25)) == ENTRY


def test_it_deletes_old_kernels_and_drafts_and_nothing_of_the_users(cache, tmp_path):
    (tmp_path / "simd").mkdir()
    for name in "thesis.tex", "pip-cache", f"simd/{'a' * 64}", "killed.cache-draft":
        (tmp_path / name).write_bytes(bytes(20_000))
        os.utime(tmp_path / name, (0, 0))
    (tmp_path / "being-written.cache-draft").touch()
    cache.put(key(0), ENTRY)
    kept = {file.name for file in tmp_path.rglob("*") if file.is_file()}
    assert kept == {"thesis.tex", "pip-cache", "being-written.cache-draft", f"{key(0)}-cache"}


def test_parallel_jobs_never_see_half_an_entry(tmp_path):
    large = bytes(200_000)

    def job(_):
        unchecked = CompileCache(tmp_path, 500_000, len)
        lengths = set()
        for number in range(60):
            unchecked.put(key(number % 3), large)
            if (value := unchecked.get(key(number % 3))) is not None:
                lengths.add(len(value))
        return lengths

    with ThreadPoolExecutor(4) as pool:
        assert set().union(*pool.map(job, range(4))) == {len(large)}


def test_a_folder_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    cache = CompileCache(tmp_path / "file" / "cache", 10_000, zlib.decompress)
    cache.put(key(0), ENTRY)
    assert cache.get(key(0)) is None


@pytest.mark.slow
def test_the_command_mends_entries_that_were_cut_off_and_keeps_to_the_size(tmp_path):
    folder = tmp_path / "cache"

    def run(**variables):
        command = [sys.executable, "-m", "heliant", "run", CASE, "--no-report", "--out", tmp_path]
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(folder)} | variables
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=180)
        assert (done.returncode, "Warning" in done.stderr) == (0, False), done.stderr
        return size(folder)

    whole = run()
    for file in folder.glob("*-cache"):
        os.truncate(file, file.stat().st_size // 2)
    assert run() == pytest.approx(whole, rel=0.05)
    next(folder.glob("*-cache")).unlink()
    assert 0 < run(JAX_COMPILATION_CACHE_MAX_SIZE=str(whole - 1)) < whole
