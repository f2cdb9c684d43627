"""spark-submit jobs/review.py takes the arguments of `cratedig review`."""

from cratedig.cli.main import submit

if __name__ == "__main__":
    submit("review")
