# usage: ruby everyday.rb PORT...

require 'dalli'

def expect(actual, expected)
  raise "#{actual.inspect} is not #{expected.inspect}" unless actual == expected
end

cache = Dalli::Client.new(ARGV.map { |port| "127.0.0.1:#{port}" }, socket_timeout: 60)
cache.flush
items = (0...20).to_h { |number| ["ruby#{number}", { number: number, compressed: 'x' * 5000 }] }
items.each_key do |key|
  cache.replace(key, 'x')
  expect cache.get(key), nil
  cache.add(key, 'b', 1000, raw: true)
  expect cache.add(key, 'x'), false
  cache.append(key, 'c')
  cache.prepend(key, 'a')
  expect cache.gat(key, 1000), 'abc'
  cache.cas(key) { |value| value.upcase }
  expect cache.get(key), 'ABC'
  expect cache.touch(key, 1000), true
  expect cache.delete(key), true
  expect cache.incr(key, 1, 0, 10), 10
  expect cache.incr(key, 5), 15
  expect cache.decr(key, 2), 13
  cache.delete(key)
  expect cache.fetch(key) { 'computed' }, 'computed'
  expect cache.fetch(key) { 'again' }, 'computed'
end
cache.multi { items.each { |key, value| cache.set(key, value) } }
expect cache.get_multi(*items.keys, 'absent'), items

expect cache.stats.size, ARGV.size
expect cache.version, cache.stats.transform_values { |server| server['version'] }
puts 'passed'
