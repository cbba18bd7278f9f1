"""One module a stage: what it needs, what it computes and what it writes. polro.stages.table gives their order."""
