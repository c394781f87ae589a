criterion:
  adult: {label: Aged 18 or over, kind: inclusion, expression: '{age} >= 18'}
  raised_pressure: {label: Mean systolic pressure of 135 mmHg or more at screening, kind: inclusion, expression: '{screening:mean_systolic} >= 135'}
  pregnancy: {label: Could be pregnant, kind: exclusion, expression: '{could_be_pregnant} = "yes"'}
