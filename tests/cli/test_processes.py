"""What only real processes show: signals, workers, threads, limits and permissions."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from fscre.pipeline.run_folder import UNFINISHED

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="uses signals and limits as Linux has them"),
    pytest.mark.usefixtures("plain_report"),
]
LONG = ["--n-splits", 40, "--n-permutations", 2, "--quiet"]


def wait_until(condition):
    deadline = time.monotonic() + 300  # only so that a fault cannot hang the suite
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def heed_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.fixture
def running(command, cohort, finished, tmp_path):
    """Starts a long run, and gives it and its workers once it has saved more work, paused so that it cannot finish."""

    @contextmanager
    def start(jobs):
        def n_saved():
            return len(list((tmp_path / UNFINISHED).glob("checkpoints/v*.npz")))

        before, words = n_saved(), command(*cohort.run, *LONG, "--jobs", jobs, "-o", tmp_path)
        with subprocess.Popen(
            words, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=heed_ctrl_c
        ) as process:
            try:
                wait_until(lambda: n_saved() > before + 2 or process.poll() is not None)
                assert process.poll() is None, process.stderr.read()
                process.send_signal(signal.SIGSTOP)
                children = psutil.Process(process.pid).children(recursive=True)
                yield process, [child for child in children if "resource_tracker" not in " ".join(child.cmdline())]
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)

    return start


@pytest.mark.slow
def test_run_survives_every_kind_of_death(running, cli, cohort, contents, tmp_path, tmp_path_factory):
    with running(jobs=2) as (process, workers):
        assert len(workers) == 2
        assert "Another fscre" in cli(*cohort.run, *LONG, "-o", tmp_path, status=2).stderr
        process.kill()
        wait_until(lambda: all(map(has_ended, workers)))

    with running(jobs=2) as (process, workers):
        workers[0].kill()
        process.send_signal(signal.SIGCONT)
        errors = process.communicate(timeout=300)[1]
        assert (process.returncode, "Traceback" in errors) == (1, False)
        assert "A worker process died" in errors

    with running(jobs=2) as (process, workers):
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        process.send_signal(signal.SIGCONT)
        errors = process.communicate(timeout=300)[1]
        lines = [line for line in errors.splitlines() if line and not line.startswith("Warning: The own transcript")]
        assert (process.returncode, lines) == (1, ["Aborted!"])
        wait_until(lambda: all(map(has_ended, workers)))

    whole = tmp_path_factory.mktemp("whole")
    for folder in (tmp_path, whole):
        cli(*cohort.run, *LONG, "-o", folder)
    assert contents(tmp_path, "*.tsv") == contents(whole, "*.tsv")


def test_one_job_is_one_thread_and_needs_no_home(cohort, finished, contents, tmp_path):
    (tmp_path / "file").touch()  # nothing can be made below it, not even by root
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    environment |= {"HOME": str(tmp_path / "file" / "home"), "OPENBLAS_NUM_THREADS": "4", "TMPDIR": str(tmp_path)}
    script = (
        "import os; from fscre.cli import main; main(standalone_mode=False); print(len(os.listdir('/proc/self/task')))"
    )
    words = [sys.executable, "-c", script, *map(str, cohort.run), "--quiet", "-o", tmp_path / "out"]
    result = subprocess.run(words, env=environment, capture_output=True, text=True)
    assert [line for line in result.stderr.splitlines() if not line.startswith("Warning: ")] == []
    assert (result.returncode, result.stdout) == (0, "1\n")  # thread pools, once started, stay
    assert contents(tmp_path / "out", "*.tsv") == contents(finished, "*.tsv")


def test_full_disk_loses_nothing(cli, command, cohort, finished, contents, tmp_path):
    import resource

    out = shutil.copytree(finished, tmp_path / "out")
    limit = (finished / "results.h5mu").stat().st_size // 2
    run = [*cohort.run, "--seed", 1, "--overwrite", "-o", out]
    result = subprocess.run(
        command(*run),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
    )
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert result.stderr.splitlines()[-1].startswith("Error: There is no room to write")
    assert contents(out) == contents(finished)
    assert "Resuming" in cli(*run).stderr


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from fscre.cli import main\n"
        "for name in ([], ['run'], ['inspect'], ['predict'], ['merge']): main([*name, '-h'], standalone_mode=False)\n"
        "sys.exit(' '.join({'numpy', 'pandas', 'scipy', 'h5py', 'joblib', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert "Enrichment:\n  --enrichment-method" in result.stdout
