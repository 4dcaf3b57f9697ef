_target_: mine.prior
length: 0.06
