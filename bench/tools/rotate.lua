-- Sends each line of a file in turn as one header.
local requests, position = {}, 0

function init(args)
  for line in io.lines(args[1]) do
    local name, value = line:match("^(.-): (.*)$")
    requests[#requests + 1] = wrk.format(nil, nil, { [name] = value })
  end
end

function request()
  position = position % #requests + 1
  return requests[position]
end

function done(summary)
  local e = summary.errors
  print(string.format("result %d %d %d", summary.requests, summary.duration, e.connect + e.read + e.write + e.status + e.timeout))
end
