"""Work that leaves a request: the outbox, the scheduler and the rq worker."""
