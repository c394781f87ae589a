label: Screening
position: 1
