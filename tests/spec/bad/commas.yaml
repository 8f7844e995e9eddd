tolspec: 1
name: Bad
units: mm
dimensions:
  a: {nominal: 8,5, tolerance: 0.1}  # 16: decimal comma
  b: {limits: [9,95, 10,05]}  # 16: decimal comma
  c: {nominal: 1, tolerance: 0.1, label: Spacer, long}  # 42: a comma cuts it off
  d: {nominal: 1, tolerance: +0.1}  # 30: only one deviation
  e: {nominal: 1, tolerance: 0.1, fixed: yes}  # 42: true or false
requirements:
  gap: {response: hypot(a, b), max: 1}  # 19: quote the expression
  other:
    loop:
      a: 0,5  # 11: decimal point
