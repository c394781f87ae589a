label: Unscheduled visit
position: 5
repeats: true
