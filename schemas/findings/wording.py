"""What every form of a report says in the same words."""

from core.checks import Check, Findings, Result, Trial

TITLES = {
    Trial.ENDPOINT: "Conformance of a LADR endpoint",
    Trial.CONTRIBUTOR: "Test campaign of a contributor's system",
    Trial.CONSUMER: "Test campaign of a consumer's system",
}
RESULTS = {Result.PASSED: "passed", Result.FAILED: "failed", Result.NOT_RUN: "not run"}


def tally(findings: Findings) -> str:
    return ", ".join(f"{findings.count(result)} {word}" for result, word in RESULTS.items())


def evidence(check: Check) -> dict[str, str]:
    parts = {"Sent": check.sent, "Expected": check.expected, "Received": check.received}
    return {label: text for label, text in parts.items() if text}
