# A Bayesian network is a chain of lets. The build is red and the pager is quiet: is the commit bad?
let bad_commit = flip(0.1) in
let flaky_runner = flip(0.2) in
let outage = flip(if bad_commit then 0.5 else 0.01) in
let red = flip(if bad_commit then 0.9 else if flaky_runner then 0.5 else 0) in
let paged = flip(if outage then 0.8 else 0) in
(condition(red and not paged); bad_commit)
