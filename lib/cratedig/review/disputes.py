"""Where reviewers differ on a pair. The later verdict stands all the same, so that the network has one to follow."""

from cratedig.index.verdicts import Entry, History, Side, verdict_for


def opposing(history: History, entry: Entry) -> list[Entry]:
    """The verdicts of other reviewers that say something else than this one."""
    query = entry.sides[0]
    others = [each for each in history.opinions if each.reviewer != entry.reviewer]
    return [each for each in others if verdict_text(each, query) != verdict_text(entry, query)]


def dissent(history: History) -> list[Entry]:
    """The verdicts that the standing one overrules. A pair that has any is disputed."""
    return opposing(history, history.ruling) if history.ruling else []


def verdict_text(entry: Entry, query: Side) -> str | None:
    """The verdict as it reads from this side. To confirm a duplicate is not to confirm a sample."""
    verdict = verdict_for(entry, query)
    is_other_relation = entry.verdict == "confirmed" and entry.ruled_relation != "samples"
    return f"{verdict} as {entry.ruled_relation.replace('_', ' ')}" if is_other_relation else verdict
