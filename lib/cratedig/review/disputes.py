"""Where reviewers differ on a pair. The later verdict stands all the same, so that the network has one to follow."""

from cratedig.index.verdicts import Entry, History, Side, verdict_for


def opposing(history: History, entry: Entry) -> list[Entry]:
    """The verdicts of other reviewers that say something else than this one."""
    query = entry.sides[0]
    others = [each for each in history.opinions if each.reviewer != entry.reviewer]
    if entry.verdict == "licensed":  # which adds to a verdict that upholds the same use
        return [each for each in others if each.verdict == "rejected" or use_of(each) != use_of(entry)]
    return [each for each in others if verdict_text(each, query) != verdict_text(entry, query)]


def use_of(entry: Entry) -> tuple[Side | None, str]:
    """Of a verdict that upholds a pair: the side that uses the other, if either does, and the relation."""
    relation = {"reversed": "samples", "replayed": "replayed"}.get(entry.verdict or "", entry.ruled_relation)
    return None if relation in ("duplicate", "shared_source") else entry.sides[entry.verdict == "reversed"], relation


def dissent(history: History) -> list[Entry]:
    """The verdicts that the standing one overrules. A pair that has any is disputed."""
    return opposing(history, history.ruling) if history.ruling else []


def verdict_text(entry: Entry, query: Side) -> str | None:
    """The verdict as it reads from this side. To confirm a duplicate is not to confirm a sample."""
    verdict = verdict_for(entry, query)
    is_other_relation = entry.verdict == "confirmed" and entry.ruled_relation != "samples"
    return f"{verdict} as {entry.ruled_relation.replace('_', ' ')}" if is_other_relation else verdict
