visit:
  registration: {label: Registration}
  review: {label: Yearly review, kind: repeating, anchor: enrolment, offset: 1, interval: 1, unit: years, window_before: 60, window_after: 60}
  early_exit: {label: Leaving the registry, kind: as_needed}
