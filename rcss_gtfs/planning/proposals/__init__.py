"""Puts changes in rank order, each with its sentence, what it needs and what it is worth."""

from rcss_gtfs.planning.proposals.proposal import (
    GuardrailCost,
    Proposal,
    Worth,
    combine,
    draft_proposals,
    leave_out,
)

__all__ = ["GuardrailCost", "Proposal", "Worth", "combine", "draft_proposals", "leave_out"]
