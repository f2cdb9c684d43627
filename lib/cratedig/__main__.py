"""The `cratedig` command. Ctrl-C is handled before anything slow is imported."""

from cratedig.cli import interrupts


def main() -> None:
    interrupts.while_starting()
    from cratedig.cli import main

    main.main()


if __name__ == "__main__":
    main()
