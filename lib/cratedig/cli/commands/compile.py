import click

from cratedig.cli.job import Job
from cratedig.cli.options import job_command


@click.command("compile")
@click.option("--all", "everything", is_flag=True, help="Also compile what covers, breaks and redrum need.")
@job_command
def command(job: Job, everything: bool) -> None:
    """Compile now what commands would compile on first use.

    Run it after installing, or while building an image. It covers index, identify, samples and network, and the code
    that it saves serves processors of this machine's model.
    """
    from cratedig.cli.warm_up import warm_up_search, warm_up_the_rest

    job.progress.start("Compiling")
    warm_up_search()
    if everything:
        warm_up_the_rest()
    job.say("Compiled.")
