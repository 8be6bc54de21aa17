<?php
// usage: php everyday.php text|binary PORT...

function expect($actual, $expected) {
    if ($actual !== $expected) {
        throw new Exception(var_export($actual, true) . ' is not ' . var_export($expected, true));
    }
}

$cache = new Memcached();
$cache->setOption(Memcached::OPT_BINARY_PROTOCOL, $argv[1] === 'binary');
$cache->setOption(Memcached::OPT_TCP_NODELAY, true);
$cache->setOption(Memcached::OPT_POLL_TIMEOUT, 60000);
foreach (array_slice($argv, 2) as $port) {
    $cache->addServer('127.0.0.1', (int) $port);
}

expect($cache->flush(), true);
$items = [];
foreach (range(0, 19) as $number) {
    $key = "php$number";
    $items[$key] = ['number' => $number, 'compressed' => str_repeat('x', 5000)];
    expect($cache->replace($key, 'a'), false);
    expect($cache->add($key, 'b', 1000), true);
    expect($cache->add($key, 'c'), false);
    $cas = $cache->get($key, null, Memcached::GET_EXTENDED)['cas'];
    expect($cache->cas($cas, $key, 10), true);
    expect($cache->cas($cas, $key, 20), false);
    expect($cache->increment($key, 5), 15);
    expect($cache->decrement($key, 2), 13);
    expect($cache->touch($key, 1000), true);
    expect($cache->get($key), 13);
    expect($cache->delete($key), true);
    expect($cache->get($key), false);
    expect($cache->getResultCode(), Memcached::RES_NOTFOUND);
}
expect($cache->setMulti($items), true);
expect($cache->getMulti(array_keys($items), Memcached::GET_PRESERVE_ORDER), $items);

$stats = $cache->getStats();
expect(count($stats), $argc - 2);
expect($cache->getVersion(), array_map(fn($server) => $server['version'], $stats));
echo "passed\n";
