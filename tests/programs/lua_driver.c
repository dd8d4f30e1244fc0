#include <stdio.h>
#include <stdlib.h>

#include "lauxlib.h"
#include "lualib.h"

static const char script[] =
    "local function ways(sum, coin)\n"
    "  if sum == 0 then return 1 elseif sum < 0 or coin == 0 then return 0 end\n"
    "  return ways(sum - coin, coin) + ways(sum, coin - 1)\n"
    "end\n"
    "local function tree(depth) return depth == 0 and {} or { tree(depth - 1), tree(depth - 1) } end\n"
    "local function size(node) return node[1] and 1 + size(node[1]) + size(node[2]) or 1 end\n"
    "local Point = {}\n"
    "Point.__add = function(a, b) return setmetatable({ x = a.x + b.x, y = a.y + b.y }, Point) end\n"
    "for round = 1, ... do\n"
    "  print('partitions', ways(34, 34), 'nodes', size(tree(13)))\n"
    "  local numbers, state = {}, round\n"
    "  for i = 1, 15000 do state = (state * 48271) % 2147483647; numbers[i] = state ~ (state >> 7) end\n"
    "  table.sort(numbers, function(a, b) return a > b end)\n"
    "  local text, counts, kinds = table.concat(numbers, ' '), {}, 0\n"
    "  for ending in text:gmatch('(%d%d%d) ') do counts[ending] = (counts[ending] or 0) + 1 end\n"
    "  for _ in pairs(counts) do kinds = kinds + 1 end\n"
    "  print('median', numbers[7500], 'endings', kinds, 'sevens', select(2, text:gsub('7+', '<%0>')))\n"
    "  local area, walk = 0.0, setmetatable({ x = 0, y = 0 }, Point)\n"
    "  for i = 1, 100000 do area = area + math.sqrt(1 - (i / 100000) ^ 2) / 25000 end\n"
    "  for step in coroutine.wrap(function() for i = 1, 10000 do coroutine.yield(i) end end) do\n"
    "    walk = walk + { x = step % 7, y = step // 9 }\n"
    "  end\n"
    "  print(('pi %.6f walk %d %d'):format(area, walk.x, walk.y), pcall(error, 'caught'))\n"
    "end\n";

int main(int argc, char **argv) {
    lua_State *lua = luaL_newstate();
    luaL_requiref(lua, LUA_GNAME, luaopen_base, 1);
    luaL_requiref(lua, LUA_COLIBNAME, luaopen_coroutine, 1);
    luaL_requiref(lua, LUA_MATHLIBNAME, luaopen_math, 1);
    luaL_requiref(lua, LUA_STRLIBNAME, luaopen_string, 1);
    luaL_requiref(lua, LUA_TABLIBNAME, luaopen_table, 1);
    int failed = luaL_loadstring(lua, script);
    if (!failed) {
        lua_pushinteger(lua, argc > 1 ? atoi(argv[1]) : 1);
        failed = lua_pcall(lua, 1, 0, 0);
    }
    if (failed) puts(lua_tostring(lua, -1));
    lua_close(lua);
    return failed;
}
