tolspec: 3  # 10: newer tolspec
name: Bad
units: MM  # 8: Letter case matters
requirements: {}  # 15: is empty
