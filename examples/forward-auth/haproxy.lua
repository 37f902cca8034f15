-- Asks `negotiate-sso serve` about a request, for haproxy.cfg. It only sets variables, and that file decides.

-- The only headers that serve gets. X-Request-Id is not one, so a client cannot ask for a repeat.
local QUESTION = {
  'host', 'authorization', 'cookie', 'origin', 'sec-fetch-site', 'sec-websocket-version', 'upgrade',
  'x-forwarded-for', 'x-forwarded-proto',
}
local TIMEOUT_SECONDS = 30
local turn = 0

-- Takes the copies in turn, and passes over one that is down.
local function connect()
  local addresses = {}
  for _, server in pairs(core.backends.negotiate_sso.servers) do
    if not server:get_stats().status:find('^[DM]') then -- DOWN, DRAIN or MAINT
      table.insert(addresses, server:get_addr())
    end
  end
  table.sort(addresses)
  turn = turn + 1
  local first = turn
  for index = first, first + #addresses - 1 do
    local socket = core.tcp()
    socket:settimeout(TIMEOUT_SECONDS)
    if socket:connect(addresses[index % #addresses + 1]) then return socket end
    socket:close()
  end
end

local function question(txn)
  local lines = { 'GET ' .. txn:get_var('txn.sso_route') .. ' HTTP/1.0', 'x-forwarded-method: ' .. txn.f:method() }
  local headers = txn.http:req_get_headers()
  for _, name in ipairs(QUESTION) do
    local values = headers[name]
    -- HAProxy counts a header's values from 0.
    for index = 0, values and #values or -1 do table.insert(lines, name .. ': ' .. values[index]) end
  end
  return table.concat(lines, '\r\n') .. '\r\n\r\n'
end

core.register_action('negotiate-sso', { 'http-req' }, function(txn)
  local socket = connect()
  if not socket then return txn:Warning('No copy of negotiate-sso serve can be reached.') end
  socket:send(question(txn))
  local status = (socket:receive('*l') or ''):match('^HTTP/1%.%d (%d%d%d) ')
  local line = socket:receive('*l')
  while line and line ~= '' do
    -- Remote-User becomes txn.sso.remote_user.
    local name, value = line:match('^([%w-]+): (.*)$')
    if name then txn:set_var('txn.sso.' .. name:lower():gsub('-', '_'), value, true) end
    line = socket:receive('*l')
  end
  socket:close()
  -- Last, so that an error or half an answer admits nobody.
  if status and line then txn:set_var('txn.sso_status', tonumber(status)) end
end)
