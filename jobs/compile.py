"""spark-submit jobs/compile.py takes the arguments of `cratedig compile`."""

from cratedig.cli.main import submit

if __name__ == "__main__":
    submit("compile")
