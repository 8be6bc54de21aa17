// usage: java -cp spymemcached.jar Everyday.java TEXT|BINARY PORT...

import java.net.InetSocketAddress;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import net.spy.memcached.CASResponse;
import net.spy.memcached.ConnectionFactoryBuilder;
import net.spy.memcached.MemcachedClient;

public class Everyday {
  static void expect(Object actual, Object expected) {
    if (!Objects.equals(actual, expected)) throw new AssertionError(actual + " is not " + expected);
  }

  public static void main(String[] arguments) throws Exception {
    List<InetSocketAddress> servers = new ArrayList<>();
    for (int i = 1; i < arguments.length; ++i) {
      servers.add(new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[i])));
    }
    ConnectionFactoryBuilder options = new ConnectionFactoryBuilder()
        .setProtocol(ConnectionFactoryBuilder.Protocol.valueOf(arguments[0]))
        .setOpTimeout(60_000)
        .setDaemon(true);
    MemcachedClient cache = new MemcachedClient(options.build(), servers);

    expect(cache.flush().get(), true);
    Map<String, Object> items = new HashMap<>();
    for (int number = 0; number < 20; ++number) {
      String key = "java" + number;
      items.put(key, new ArrayList<>(List.of(number, "compressed".repeat(5000))));
      expect(cache.replace(key, 0, "a").get(), false);
      expect(cache.add(key, 1000, "1").get(), true);
      expect(cache.add(key, 0, "x").get(), false);
      long cas = cache.gets(key).getCas();
      expect(cache.cas(key, cas, "2"), CASResponse.OK);
      expect(cache.cas(key, cas, "3"), CASResponse.EXISTS);
      expect(cache.append(0, key, "0").get(), true);
      expect(cache.incr(key, 5), 25L);
      expect(cache.decr(key, 2), 23L);
      expect(cache.touch(key, 1000).get(), true);
      expect(cache.get(key), "23");
      expect(cache.delete(key).get(), true);
      expect(cache.get(key), null);
    }
    items.forEach((key, value) -> cache.set(key, 0, value));
    expect(cache.getBulk(items.keySet()), items);

    expect(cache.getStats().size(), servers.size());
    cache.getStats().forEach(
        (server, stats) -> expect(cache.getVersions().get(server), stats.get("version")));
    System.out.println("passed");
  }
}
