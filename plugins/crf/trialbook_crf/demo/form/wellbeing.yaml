label: Well-being
position: 4
pages:
- label: Overall
  items:
  - name: wellbeing_intro
    type: descriptive
    label: Think about the <b>past seven days</b>. These are example questions, not a validated scale.
  - name: general_health
    type: likert
    label: How has your health been?
    required: true
    settings:
      choices:
      - {code: 1, label: Very poor}
      - {code: 2, label: Poor}
      - {code: 3, label: Fair}
      - {code: 4, label: Good}
      - {code: 5, label: Very good}
  - name: energy
    type: slider
    label: How much energy have you had?
    settings: {labels: [None, Plenty]}
- label: Symptoms
  items:
  - name: symptoms
    type: matrix
    label: How much have these troubled you?
    required: true
    settings:
      rows:
      - {code: headache, label: Headache}
      - {code: dizziness, label: Dizziness on standing}
      - {code: swelling, label: Swollen ankles}
      choices:
      - {code: 0, label: Not at all}
      - {code: 1, label: A little}
      - {code: 2, label: Quite a lot}
      - {code: 3, label: Severely}
  - {name: symptom_score, type: calculated, label: Symptom score, settings: {expression: 'sum({symptoms})'}}
  - {name: falls, type: integer, label: 'How many times have you fallen?', show_if: '{symptoms.dizziness} >= 2'}
