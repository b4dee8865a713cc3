"""A job asks for what the user gave, then for what the site sets, and last for our defaults."""

from pathlib import Path

import dask
import pytest
import yaml

import heliant
from heliant.studies.sweep.batch.script import JobScript
from heliant.studies.sweep.batch.site import cluster_class

OUT = Path("/scratch/out")


@pytest.fixture
def script():
    """The lines of a job's script, at a site whose `jobqueue.yaml` has that text for the system."""

    def make(system, site="{}", **options):
        cluster_class(system)
        settings = {f"jobqueue.{system}.{k}": v for k, v in yaml.safe_load(site).items()}
        with dask.config.set(settings):
            return heliant.Cluster(system, **options).job_script(OUT).splitlines()

    return make


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ("slurm", {"#SBATCH --cpus-per-task=4", "#SBATCH --mem=8G", "#SBATCH -t 2:30:00"}),
        ("pbs", {"#PBS -l select=1:ncpus=4:mem=8192MB", "#PBS -l walltime=02:30:00"}),
        ("sge", {"#$ -pe smp 4", "#$ -l mem_free=2048M", "#$ -l h_rt=02:30:00", "#$ -S /bin/bash"}),
        ("lsf", {"#BSUB -n 4", "#BSUB -M 8589935", "#BSUB -W 02:30"}),
    ],
)
def test_each_system_is_asked_for_cores_memory_and_time(script, system, expected):
    assert expected <= set(script(system, cores=4, memory="8GiB", walltime="2:30:00"))


@pytest.mark.parametrize(
    ("system", "given", "expected"),
    [
        ("lsf", "0:00:30", "#BSUB -W 00:01"),
        ("lsf", "1:59:01", "#BSUB -W 02:00"),
        ("lsf", "2-12", "#BSUB -W 60:00"),
        ("lsf", "3:30", "#BSUB -W 3:30"),
        ("lsf", "210", "#BSUB -W 210"),
        ("pbs", "1-00:30:00", "#PBS -l walltime=24:30:00"),
        ("sge", "90m", "#$ -l h_rt=01:30:00"),
        ("slurm", "2d", "#SBATCH -t 48:00:00"),
        ("slurm", "30", "#SBATCH -t 30"),
    ],
)
def test_a_walltime_is_written_as_the_system_takes_it(script, system, given, expected):
    assert expected in script(system, walltime=given)
    assert expected in script(system, f"walltime: '{given}'")


def test_with_no_site_a_job_has_one_core_and_four_gigabytes(script):
    expected = {"#SBATCH -J heliant", "#SBATCH --cpus-per-task=1", "#SBATCH --mem=4G"}
    assert expected <= set(script("slurm"))
    assert not any("-pe" in line for line in script("sge") if line.startswith("#$"))


@pytest.mark.parametrize("system", ["slurm", "pbs", "sge", "lsf"])
def test_dask_is_given_no_memory_at_which_to_pause(script, system):
    *lines, worker = script(system, memory="310MB")
    assert "--memory-limit 0 " in worker
    assert "export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False" in lines


def test_the_sites_settings_stand_over_our_defaults(script):
    site = """
    name: optics
    cores: 8
    processes: 4
    memory: 32GiB
    python: /apps/bin/python
    log-directory: /scratch/logs
    interface: ib0
    job-script-prologue: [module load heliant]
    """
    *lines, worker = script("slurm", site)
    assert {
        "#SBATCH -J optics",
        "#SBATCH --cpus-per-task=8",
        "#SBATCH --mem=32G",
        "#SBATCH -e /scratch/logs/optics-%J.err",
        "module load heliant",
        "export OMP_NUM_THREADS=2",
    } <= set(lines)
    assert worker.startswith("/apps/bin/python -m")
    assert "--nworkers 4" in worker
    assert "--interface ib0" in worker
    assert "--host" not in worker


@pytest.mark.filterwarnings("ignore:.*has been renamed")
def test_the_sites_older_names_for_settings_are_kept(script):
    lines = script("slurm", "{env-extra: [module load a], job-extra: [--qos=b]}", directives=["-x"])
    assert {"module load a", "#SBATCH --qos=b", "#SBATCH -x"} <= set(lines)


@pytest.mark.parametrize(
    ("system", "site", "alone", "with_options"),
    [
        ("slurm", "cores: 8", "--cpus-per-task=8", "--cpus-per-task=2"),
        ("slurm", "job-cpu: 8", "--cpus-per-task=8", "--cpus-per-task=2"),
        ("slurm", "job-mem: 9G", "--mem=9G", "--mem=6144M"),
        ("slurm", "job-extra-directives: [--mem-per-cpu=9G]", "--mem-per-cpu=9G", "--mem=6G"),
        ("slurm", "job-extra-directives: [--partition=long]", "--partition=long", "-p short"),
        ("slurm", "interface: ib0", "--interface ib0", "--interface lo"),
        (
            "pbs",
            "resource-spec: select=1:ncpus=24:mem=9GB:model=sky",
            "select=1:ncpus=24:mem=9GB:model=sky",
            "select=1:ncpus=2:mem=6144MB:model=sky",
        ),
        ("pbs", "resource-spec: nodes=1:ppn=24", "ppn=24", "nodes=1:ppn=2,mem=6144MB"),
        ("sge", "resource-spec: m_mem_free=9G,scratch=1", "free=9G", "m_mem_free=3072M,scratch=1"),
        ("sge", "job-extra-directives: [-pe openmp 8]", "-pe openmp 8", "-pe openmp 2"),
        ("lsf", "ncpus: 8", "-n 8", "-n 2"),
        ("lsf", "{mem: 9000000000, lsf-units: mb}", "-M 9000", "-M 6443"),
    ],
)
def test_an_option_stands_over_the_sites_setting(script, system, site, alone, with_options):
    assert alone in "\n".join(script(system, site))
    options = {"cores": 2, "memory": "6GiB", "queue": "short", "interface": "lo"}
    text = "\n".join(script(system, site, **options))
    assert with_options in text
    assert alone not in text


@pytest.mark.parametrize(
    ("system", "directives", "ours"),
    [
        ("sge", ("-pe mpi 2",), "-pe smp"),
        ("sge", ("-l h_vmem=9G",), "mem_free"),
        ("slurm", ("--mem-per-cpu=2G",), "--mem="),
    ],
)
def test_a_directive_replaces_the_request_that_would_clash(script, system, directives, ours):
    assert ours in "\n".join(script(system, cores=2))
    assert ours not in "\n".join(script(system, cores=2, directives=directives))


def test_the_scheduler_listens_where_the_site_says(tmp_path):
    cluster_class("slurm")
    with dask.config.set({"jobqueue.slurm.scheduler-options": {"interface": "ib0", "port": 8786}}):
        site = JobScript(heliant.Cluster("slurm"), tmp_path)
        assert {"interface": "ib0", "port": 8786}.items() <= site.scheduler_options().items()
        assert "--host" not in site.options()["worker_extra_args"]
        chosen = JobScript(heliant.Cluster("slurm", interface="lo"), tmp_path)
        assert {"interface": "lo", "port": 8786}.items() <= chosen.scheduler_options().items()


@pytest.mark.parametrize("memory", ["4000", "plenty", "4XB"])
def test_memory_with_no_unit_is_refused(script, memory):
    with pytest.raises(heliant.CaseError, match=r"--memory: .* such as 4GB"):
        script("slurm", memory=memory)
